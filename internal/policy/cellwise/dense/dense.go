// Package dense is the little linear algebra that the default policy needs. Its matrices
// are many and small, where gonum's checks and copies would dominate.
package dense

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
)

// ErrNumerical means that the arithmetic of a fit broke down.
var ErrNumerical = errors.New("cellwise: the model cannot be fitted to the counts")

// A Triangle is the lower half of a symmetric matrix, or its Cholesky factor L, packed by rows.
type Triangle []float64

// NewTriangle returns an n×n matrix of zeros.
func NewTriangle(n int) Triangle { return make(Triangle, n*(n+1)/2) }

// At returns an entry of a symmetric matrix.
func (t Triangle) At(i, j int) float64 { return t.Row(max(i, j))[min(i, j)] }

// Row returns a row, up to the diagonal.
func (t Triangle) Row(i int) []float64 { return t[i*(i+1)/2:][:i+1] }

// Factorize replaces an n×n matrix by L, and returns ln det L. It fails if
// the matrix is not positive definite, or holds a NaN.
func (t Triangle) Factorize(n int) (logDet float64, err error) {
	for i := range n {
		row := t.Row(i)
		t.Solve(row[:i])
		pivot := row[i] - Dot(row[:i], row[:i])
		if pivot <= 0 || !Finite(pivot) {
			return 0, ErrNumerical
		}
		row[i] = math.Sqrt(pivot)
		logDet += math.Log(row[i])
	}
	return logDet, nil
}

// Solve replaces x by L⁻¹x.
func (t Triangle) Solve(x []float64) {
	for i := range x {
		row := t.Row(i)
		x[i] = (x[i] - Dot(row[:i], x)) / row[i]
	}
}

// SolveTransposed replaces x by L⁻ᵀx.
func (t Triangle) SolveTransposed(x []float64) {
	for i := len(x) - 1; i >= 0; i-- {
		row := t.Row(i)
		x[i] /= row[i]
		for j, l := range row[:i] {
			x[j] -= l * x[i]
		}
	}
}

// Inverse returns (LLᵀ)⁻¹, for a factor L with n rows.
func (t Triangle) Inverse(n int) Triangle {
	rows, inverse := NewTriangle(n), NewTriangle(n)
	for i := range n {
		// This is row i of L⁻¹, whose outer products add up to the inverse.
		row := rows.Row(i)
		row[i] = 1
		t.SolveTransposed(row)
		inverse.AddOuter(1, row)
	}
	return inverse
}

// AddOuter adds weight × xxᵀ.
func (t Triangle) AddOuter(weight float64, x []float64) {
	for i, v := range x {
		if v != 0 {
			floats.AddScaled(t.Row(i), weight*v, x[:i+1])
		}
	}
}

// Times returns the product of a symmetric matrix and x.
func (t Triangle) Times(x []float64) []float64 {
	product := make([]float64, len(x))
	for i, v := range x {
		row := t.Row(i)
		product[i] += Dot(row, x)
		floats.AddScaled(product[:i], v, row[:i])
	}
	return product
}

// Matrix returns rows of zeros that share one allocation.
func Matrix(rows, columns int) [][]float64 {
	m := make([][]float64, rows)
	buffer := make([]float64, rows*columns)
	for i := range m {
		m[i] = buffer[i*columns:][:columns:columns]
	}
	return m
}

// Dot is aᵀb, over the length of a.
func Dot(a, b []float64) float64 { return floats.Dot(a, b[:len(a)]) }

// Sum sums in order. The order of gonum's Sum depends on the slice's
// address, so its rounding could differ after a restart.
func Sum(x []float64) (total float64) {
	for _, v := range x {
		total += v
	}
	return total
}

// Finite reports whether x is a number, and not infinite.
func Finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
