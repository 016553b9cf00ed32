package dense

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"sond/internal/testkit"
)

func random(rng *rand.Rand, rows, columns int) *mat.Dense {
	m := mat.NewDense(rows, columns, nil)
	m.Apply(func(_, _ int, _ float64) float64 { return rng.NormFloat64() }, m)
	return m
}

func column(x []float64) mat.Matrix { return mat.NewVecDense(len(x), x) }

func lower(t Triangle, n int) mat.Matrix {
	m := mat.NewDense(n, n, nil)
	for i := range n {
		copy(m.RawRowView(i), t.Row(i))
	}
	return m
}

func symmetric(t Triangle, n int) mat.Matrix {
	m := mat.NewDense(n, n, nil)
	m.Apply(func(i, j int, _ float64) float64 { return t.At(i, j) }, m)
	return m
}

func TestAgreesWithGonum(t *testing.T) {
	for _, n := range []int{1, 2, 7, 40} {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			same := func(what string, got, want mat.Matrix) {
				t.Helper()
				if !mat.EqualApprox(got, want, 1e-9) {
					t.Errorf("%s: got\n%.4g\nwant\n%.4g", what, mat.Formatted(got), mat.Formatted(want))
				}
			}
			solved := func(a, b mat.Matrix) mat.Matrix {
				var x mat.Dense
				testkit.Must(t, x.Solve(a, b))
				return &x
			}
			rng := rand.New(rand.NewPCG(1, uint64(n)))
			vectors := random(rng, 2*n, n)
			x := random(rng, 1, n).RawRowView(0)
			vectors.Set(0, 0, 0)

			var want mat.SymDense
			want.SymOuterK(0.5, vectors.T())
			got := NewTriangle(n)
			for i := range 2 * n {
				got.AddOuter(0.5, vectors.RawRowView(i))
			}
			same("AddOuter", symmetric(got, n), &want)

			var product mat.Dense
			product.Mul(&want, column(x))
			same("Times", column(got.Times(x)), &product)

			var cholesky mat.Cholesky
			if !cholesky.Factorize(&want) {
				t.Fatal("the matrix is not positive definite")
			}
			var factor mat.TriDense
			cholesky.LTo(&factor)
			logDet, err := got.Factorize(n)
			testkit.Must(t, err)
			same("Factorize", lower(got, n), &factor)
			same("ln det", column([]float64{2 * logDet}), column([]float64{cholesky.LogDet()}))

			forward := slices.Clone(x)
			backward := slices.Clone(x)
			got.Solve(forward)
			same("Solve", column(forward), solved(&factor, column(x)))
			got.SolveTransposed(backward)
			same("SolveTransposed", column(backward), solved(factor.T(), column(x)))

			var inverse mat.SymDense
			testkit.Must(t, cholesky.InverseTo(&inverse))
			same("Inverse", symmetric(got.Inverse(n), n), &inverse)
		})
	}
}

func TestFactorizeRefusesWhatHasNoFactor(t *testing.T) {
	for name, m := range map[string]Triangle{
		"indefinite":   {1, 2, 1},
		"singular":     {1, 1, 1},
		"not a number": {1, math.NaN(), 1},
		"infinite":     {1, 0, math.Inf(1)},
	} {
		if _, err := m.Factorize(2); !errors.Is(err, ErrNumerical) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestAppendingToARowSparesTheNext(t *testing.T) {
	m := Matrix(2, 2)
	if m[0] = append(m[0], 1); Sum(m[1]) != 0 {
		t.Errorf("got %v", m)
	}
}
