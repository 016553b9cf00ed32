package policy

import "math"

// ucbv is UCB-V (Audibert, Munos and Szepesvári 2009), which assumes only that rewards
// have a range b: r̄ + √(2 V ln t / N) + 3 b ln t / N, with V the biased variance. O(n).
type ucbv struct{ rewardRange float64 }

func newUCBV(_ armSet, o Options) (index, error) { return ucbv{o.RewardRange}, nil }

func (p ucbv) utilities(dst []float64, arms []arm, t float64) error {
	logT := math.Log(t)
	for i := range arms {
		if a := &arms[i]; a.n == 0 {
			dst[i] = math.Inf(1)
		} else {
			dst[i] = a.mean + (math.Sqrt(2*a.scatter*logT)+3*p.rewardRange*logT)/a.n
		}
	}
	return nil
}
