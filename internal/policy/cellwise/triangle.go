package cellwise

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
)

var errNumerical = errors.New("cellwise: the model cannot be fitted to the counts")

// A triangle is the lower half of a symmetric matrix, or its Cholesky factor L, packed by
// rows. The matrices here are many and small, where gonum's checks and copies would dominate.
type triangle []float64

func newTriangle(n int) triangle { return make(triangle, n*(n+1)/2) }

func (t triangle) row(i int) []float64 { return t[i*(i+1)/2:][:i+1] }

// factorize replaces an n×n matrix by L, and returns ln det L. It fails if
// the matrix is not positive definite, or holds a NaN.
func (t triangle) factorize(n int) (logDet float64, err error) {
	for i := range n {
		row := t.row(i)
		t.solve(row[:i])
		pivot := row[i] - dot(row[:i], row[:i])
		if pivot <= 0 || !finite(pivot) {
			return 0, errNumerical
		}
		row[i] = math.Sqrt(pivot)
		logDet += math.Log(row[i])
	}
	return logDet, nil
}

// solve replaces x by L⁻¹x.
func (t triangle) solve(x []float64) {
	for i := range x {
		row := t.row(i)
		x[i] = (x[i] - dot(row[:i], x)) / row[i]
	}
}

// solveTransposed replaces x by L⁻ᵀx.
func (t triangle) solveTransposed(x []float64) {
	for i := len(x) - 1; i >= 0; i-- {
		row := t.row(i)
		x[i] /= row[i]
		for j, l := range row[:i] {
			x[j] -= l * x[i]
		}
	}
}

// solveRows replaces the matrix X by L⁻¹X.
func (t triangle) solveRows(x [][]float64) {
	for i := range x {
		row := t.row(i)
		for j, l := range row[:i] {
			floats.AddScaled(x[i], -l, x[j])
		}
		floats.Scale(1/row[i], x[i])
	}
}

// matrix returns rows of zeros that share one allocation.
func matrix(rows, columns int) [][]float64 {
	m, buffer := make([][]float64, rows), make([]float64, rows*columns)
	for i := range m {
		m[i] = buffer[i*columns:][:columns:columns]
	}
	return m
}

// dot is aᵀb, over the length of a.
func dot(a, b []float64) float64 { return floats.Dot(a, b[:len(a)]) }

// addUp sums in order. The order of gonum's Sum depends on the slice's
// address, so its rounding could differ after a restart.
func addUp(x []float64) (total float64) {
	for _, v := range x {
		total += v
	}
	return total
}
