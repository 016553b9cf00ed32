package policy

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// inversion is step 6 of the paper's Algorithm 2, as it is written there:
// Σ = (Σ₀⁻¹ + P⁻¹)⁻¹ and μ = Σ (P⁻¹ r̄ + Σ₀⁻¹ μ₀). It is given every saving that
// leaves it an inversion: Σ₀⁻¹ is made once, storage is reused, and it inverts by Cholesky.
type inversion struct {
	noise                          float64
	priorPrecision, precision, cov *mat.SymDense
	priorTerm, term, mean          *mat.VecDense
	factor                         mat.Cholesky
}

func newInversion(tb testing.TB, arms []arm, o Options) *inversion {
	tb.Helper()
	n := len(arms)
	v := &inversion{
		noise:          o.Sigma * o.Sigma,
		priorPrecision: mat.NewSymDense(n, nil),
		precision:      mat.NewSymDense(n, nil),
		cov:            mat.NewSymDense(n, nil),
		priorTerm:      mat.NewVecDense(n, nil), term: mat.NewVecDense(n, nil), mean: mat.NewVecDense(n, nil),
	}
	for i, a := range arms {
		v.mean.SetVec(i, a.prior)
		for j, b := range arms {
			v.cov.SetSym(i, j, v.noise*math.Exp(-floats.Distance(a.setting, b.setting, 2)/o.CorrelationDB))
		}
	}
	v.invert(tb, v.priorPrecision, v.cov)
	v.priorTerm.MulVec(v.priorPrecision, v.mean)
	return v
}

func (v *inversion) invert(tb testing.TB, dst, m *mat.SymDense) {
	tb.Helper()
	if !v.factor.Factorize(m) || v.factor.InverseTo(dst) != nil {
		tb.Fatal("the matrix is not positive definite")
	}
}

func (v *inversion) utilities(tb testing.TB, dst []float64, arms []arm, t float64) {
	tb.Helper()
	v.precision.CopySym(v.priorPrecision)
	for i, a := range arms {
		v.precision.SetSym(i, i, v.precision.At(i, i)+a.n/v.noise)
		v.term.SetVec(i, v.priorTerm.AtVec(i)+a.n*a.mean/v.noise)
	}
	v.invert(tb, v.cov, v.precision)
	v.mean.MulVec(v.cov, v.term)
	raw := v.cov.RawSymmetric()
	z := math.Sqrt2 * math.Erfcinv(2/(math.Sqrt(2*math.Pi*math.E)*t*t))
	for i := range dst {
		var sum float64
		for j := range dst {
			c := raw.Data[min(i, j)*raw.Stride+max(i, j)]
			sum += c * c / raw.Data[j*raw.Stride+j]
		}
		dst[i] = v.mean.AtVec(i) + z*math.Sqrt(sum)
	}
}

func TestCBPAAgreesWithThePapersInversionAfter100000Rewards(t *testing.T) {
	p, o := problem(4), options("cbpa")
	running := New(p, o).(*bandit)
	rng := rand.New(rand.NewPCG(1, 1))
	play(t, running, p, 1, rng)
	for range 100_000 {
		// Most go to a few arms, as in a settled site, which strains the covariance most.
		a := &running.arms[int(149*math.Pow(rng.Float64(), 6))]
		p.Evidence.Add(observe(a.setting, rng))
		running.readEvidence()
		if err := running.index.(*cbpa).absorb(running.arms); err != nil {
			t.Fatal(err)
		}
	}
	const clock = 1000 // beyond this, the reference's Erfcinv loses the digits that are compared
	restarted := New(p, o).(*bandit)
	want := make([]float64, len(running.arms))
	newInversion(t, running.arms, o).utilities(t, want, running.arms, clock)
	for name, b := range map[string]*bandit{"running": running, "restarted": restarted} {
		if _, err := b.Choose(at(p.Initial, clock)); err != nil {
			t.Fatal(err)
		}
		gap := floats.Distance(b.utility, want, math.Inf(1))
		t.Logf("%s: the utilities differ by at most %.1e", name, gap)
		if gap > tieTolerance/10 {
			t.Errorf("%s: that is over a tenth of the tolerance of a tie", name)
		}
	}
}

// BenchmarkCBPASlot takes one reward and makes one choice at 149 settings, both ways, in turns.
func BenchmarkCBPASlot(b *testing.B) {
	p, o := problem(4), options("cbpa")
	policy := New(p, o).(*bandit)
	rng := rand.New(rand.NewPCG(1, 1))
	setting := play(b, policy, p, 1, rng)[0]
	paper := newInversion(b, policy.arms, o)
	utility := make([]float64, len(policy.arms))
	const turn = 20
	var ours, theirs time.Duration
	clock := int64(1)
	for b.Loop() {
		began := time.Now()
		for range turn {
			p.Evidence.Add(observe(setting, rng))
			clock++
			d, err := policy.Choose(at(setting, clock))
			setting = d.Setting
			if err != nil {
				b.Fatal(err)
			}
		}
		ours += time.Since(began)
		began = time.Now()
		for range turn {
			paper.utilities(b, utility, policy.arms, float64(clock))
		}
		theirs += time.Since(began)
	}
	b.ReportMetric(float64(ours.Nanoseconds())/float64(clock-1), "ns/op")
	b.ReportMetric(float64(theirs.Nanoseconds())/float64(clock-1), "inversion-ns/op")
	b.ReportMetric(float64(theirs)/float64(ours), "times-faster")
}
