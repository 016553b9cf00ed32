package paper

import (
	_ "embed"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/pif"
	"sond/internal/power"
	"sond/internal/sim"
	"sond/internal/sim/radio"
	"sond/internal/sim/report"
)

// gaussianGap is the largest gap between two distribution functions that still counts as a match.
const gaussianGap = 0.05

//go:embed hall.yaml
var hall string

// gaussian measures each level of the paper's 40 m by 30 m warehouse, with the macro cell at two distances.
func gaussian(l *lab) (Finding, error) {
	f := Finding{Section: report.Section{
		Title: "How Gaussian the PIF is",
		Text: []string{"A warehouse of 40 m by 30 m with one cell. " +
			"The gap is the largest between the measured distribution function " +
			"and the fitted Gaussian's, taken halfway up each step, since counts make the PIF discrete."},
	}}
	rows := [][]string{{"Macro cell at, m", "Power, dBm", "Mean PIF", "Deviation", "Skewness", "Gap"}}
	var gaps []float64
	for _, metres := range []string{"150", "70"} {
		c, err := sim.Parse("hall", strings.Replace(hall, "DISTANCE", metres, 1))
		if err != nil {
			return f, err
		}
		samples := measureLevels(c, l.options)
		for i, s := range samples {
			mean, deviation := stat.MeanStdDev(s.PIFs, nil)
			gaps = append(gaps, gapFromGaussian(s.PIFs))
			rows = append(rows, []string{
				metres,
				report.Number(c.Config.Grid.Levels()[i]),
				fmt.Sprintf("%.1f", mean),
				fmt.Sprintf("%.2f", deviation),
				fmt.Sprintf("%.2f", stat.Skew(s.PIFs, nil)),
				fmt.Sprintf("%.3f", gaps[len(gaps)-1]),
			})
		}
		f.Figures = append(f.Figures, report.Distributions("gaussian-"+metres, "Macro cell "+metres+" m away", samples))
	}
	f.Tables = []report.Table{{Name: "gaussian", Rows: rows}}
	within := len(slices.DeleteFunc(slices.Clone(gaps), func(gap float64) bool { return gap > gaussianGap }))
	f.Claims = []Claim{claim("gaussian", within == len(gaps), "A setting's PIF is close to Gaussian",
		fmt.Sprintf("%d of %d distributions are within %g of a Gaussian's; the largest gap is %.3f",
			within, len(gaps), gaussianGap, slices.Max(gaps)))}
	return f, nil
}

func measureLevels(c *sim.Case, o sim.Options) []report.Sample {
	levels := c.Config.Grid.Levels()
	world := c.World(o.Seed)
	samples := make([]report.Sample, len(levels))
	for slot := range o.Slots {
		world.Begin(slot + 1)
		for i, dbm := range levels {
			score, _ := radio.ScoreOf(world.Count(power.Setting{dbm}))
			// Rounding makes PIFs equal that are so but for the order of their sums.
			samples[i].PIFs = append(samples[i].PIFs, math.Round(score.PIF(c.Config.Alpha)*1e6)/1e6)
		}
	}
	for i, dbm := range levels {
		samples[i].Name = "at " + report.Number(dbm) + " dBm"
		slices.Sort(samples[i].PIFs)
	}
	return samples
}

func gapFromGaussian(sorted []float64) (gap float64) {
	mean, deviation := stat.MeanStdDev(sorted, nil)
	fitted := distuv.Normal{Mu: mean, Sigma: max(1e-9, deviation)}
	for first, end := 0, 0; first < len(sorted); first = end {
		for end < len(sorted) && sorted[end] == sorted[first] {
			end++
		}
		gap = max(gap, math.Abs(float64(first+end)/2/float64(len(sorted))-fitted.CDF(sorted[first])))
	}
	return gap
}

// noiseDeviation is that of the made-up rewards, in PIF: the sigma that the policies assume.
const noiseDeviation = 1.5

// A noiseWorld gives each setting its expected PIF plus noise, as the coverage of a site whose alpha is 1.
type noiseWorld struct {
	*sim.Case
	quantile func(p float64) float64 // of noise with mean 0 and deviation 1
	rng      *rand.Rand
	slot     int64
	noise    float64
}

func (w *noiseWorld) Begin(slot int64) {
	w.slot = slot
	w.noise = noiseDeviation * w.quantile(w.rng.Float64())
}

func (w *noiseWorld) Reports(s, _ power.Setting) []*sonv1.Report {
	const phones = 1_000_000
	reward := w.Radio.EraAt(1).Expected(s).PIF(w.Config.Alpha) + w.noise
	covered := int64(math.Round(phones * min(1, max(0, reward/100))))
	r := w.Report([]pif.Counts{{Covered: covered, Uncovered: phones - covered, Outside: 1}}, 0)
	r.Slot = w.slot
	r.AppliedPowerDbm = &s[0]
	return []*sonv1.Report{r}
}

func noisy(c *sim.Case, quantile func(float64) float64) func(seed uint64) sim.World {
	return func(seed uint64) sim.World {
		return &noiseWorld{Case: c, quantile: quantile, rng: rand.New(rand.NewPCG(seed, 0))}
	}
}

// asCoverage makes a one-cell site's rewards those of a noiseWorld, and gives it the good prior.
func asCoverage(c *sim.Case) func(*sonv1.Site) {
	return func(s *sonv1.Site) {
		s.Pif.Alpha = new(1.0)
		for setting := range c.Config.Grid.All() {
			s.Policy.Prior = append(s.Policy.Prior, &sonv1.PriorValue{
				PowersDbm: c.Config.Powers(setting), Pif: new(c.Radio.EraAt(1).Expected(setting).PIF(c.Config.Alpha)),
			})
		}
	}
}

func nonGaussian(l *lab) (Finding, error) {
	f := Finding{Section: report.Section{
		Title: "Rewards that are not Gaussian",
		Text: []string{fmt.Sprintf("Each power has its expected PIF in the one-cell warehouse, "+
			"plus uniform or Rayleigh noise with a deviation of %g. "+
			"bpa and cbpa have the good prior.", noiseDeviation)},
	}}
	c, err := l.builtin("warehouse-1")
	if err != nil {
		return f, err
	}
	rayleigh := distuv.Weibull{K: 2, Lambda: 1}
	for _, noise := range []struct {
		name     string
		quantile func(float64) float64
	}{
		{"uniform", func(p float64) float64 { return (p - 0.5) * math.Sqrt(12) }},
		{"Rayleigh", func(p float64) float64 { return (rayleigh.Quantile(p) - rayleigh.Mean()) / rayleigh.StdDev() }},
	} {
		result, err := l.compare(c, noisy(c, noise.quantile),
			entries([]string{"cbpa", "bpa", "uipa", "ucb-v"}, "", asCoverage(c))...)
		if err != nil {
			return f, err
		}
		id := strings.ToLower(noise.name)
		r := result.Results
		f.Figures = append(f.Figures, report.Loss(id, "With "+noise.name+" rewards", r))
		f.Claims = append(f.Claims, claim(id, all(r[:3], func(ours *sim.Result) bool { return less(ours, r[3]) }),
			"With "+noise.name+" rewards, the three policies lose less than UCB-V", losses(r...)))
	}
	return f, nil
}
