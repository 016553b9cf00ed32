package power

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Medoids clusters n things by Park and Jun's K-medoids (2009), and returns the
// indices of the k medoids in ascending order. Ties go to the lower index. O(n²).
func Medoids(n, k int, distance func(i, j int) float64) []int {
	d := mat.NewDense(n, n, nil)
	for i := range n {
		for j := range i {
			between := distance(i, j)
			d.Set(i, j, between)
			d.Set(j, i, between)
		}
	}
	medoids := mostCentral(d, min(k, n))
	// Every round that changes anything lowers the total distance or an index, but rounding must not loop for ever.
	const maxRounds = 100
	for range maxRounds {
		members := make([][]int, len(medoids))
		for i := range n {
			c := firstLeast(len(medoids), func(c int) float64 { return d.At(i, medoids[c]) })
			members[c] = append(members[c], i)
		}
		moved := make([]int, len(medoids))
		for c, cluster := range members {
			moved[c] = cluster[firstLeast(len(cluster), func(m int) (total float64) {
				for _, other := range cluster {
					total += d.At(cluster[m], other)
				}
				return total
			})]
		}
		slices.Sort(moved)
		if slices.Equal(moved, medoids) {
			break
		}
		medoids = moved
	}
	return medoids
}

// mostCentral returns the k indices with the least vⱼ = Σᵢ dᵢⱼ / Σₗ dᵢₗ, in ascending order.
func mostCentral(d *mat.Dense, k int) []int {
	n, _ := d.Dims()
	v := make([]float64, n)
	for i := range n {
		total := max(math.SmallestNonzeroFloat64, mat.Sum(d.RowView(i)))
		for j, between := range d.RawRowView(i) {
			v[j] += between / total
		}
	}
	central := make([]int, k)
	for c := range central {
		central[c] = firstLeast(n, func(j int) float64 { return v[j] })
		v[central[c]] = math.Inf(1)
	}
	slices.Sort(central)
	return central
}

// firstLeast counts values as equal that differ only by rounding, as a grid's symmetries make many.
func firstLeast(n int, value func(int) float64) (first int) {
	least := math.Inf(1)
	for i := range n {
		if v := value(i); v < least-1e-9 {
			first, least = i, v
		}
	}
	return first
}

// Spread picks n settings far from each other: first the nearest to start, and
// then each time the farthest from those picked.
func Spread(settings []Setting, n int, start Setting) []Setting {
	if n >= len(settings) {
		return settings
	}
	picked, gap := make([]Setting, 0, n), slices.Repeat([]float64{math.Inf(1)}, len(settings))
	next := firstLeast(len(settings), func(i int) float64 { return settings[i].Distance(start) })
	for range n {
		picked = append(picked, settings[next])
		for i, s := range settings {
			gap[i] = min(gap[i], s.Distance(settings[next]))
		}
		next = firstLeast(len(settings), func(i int) float64 { return -gap[i] })
	}
	slices.SortFunc(picked, slices.Compare)
	return picked
}
