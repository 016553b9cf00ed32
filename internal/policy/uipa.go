package policy

import "math"

// uipa is the paper's uninformative policy: r̄ + z √(s²/N), with s² the sample
// variance. An arm has none until its second reward, and is tried first. O(n).
type uipa struct{}

func newUIPA(armSet, Options) (index, error) { return uipa{}, nil }

func (uipa) utilities(dst []float64, arms []arm, t float64) error {
	z := credibleWidth(t)
	for i := range arms {
		if a := &arms[i]; a.n < 2 {
			dst[i] = math.Inf(1)
		} else {
			dst[i] = a.mean + z*math.Sqrt(a.scatter/((a.n-1)*a.n))
		}
	}
	return nil
}
