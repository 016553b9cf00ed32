// Package paper reruns the experiments of Wang and Shen, "Small Cell Transmit
// Power Assignment Based on Correlated Bandit Learning", and tests their claims.
//
// What the paper leaves out is sond's default throughout. Nothing is fitted to its results.
package paper

import (
	"context"
	"fmt"
	"slices"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/sim"
	"sond/internal/sim/report"
	"sond/internal/sim/scenario"
)

// The paper's size of an experiment.
const (
	Slots = 3000
	Runs  = 50
)

// A Claim is something that the paper says, beside what was measured.
type Claim struct {
	ID       string `json:"id"`
	Text     string `json:"claim"`
	Measured string `json:"measured"`
	Verdict  string `json:"verdict"`
}

// The verdicts.
const (
	Holds = "holds"
	Fails = "fails"
	// Open is for a question that the paper asks and does not answer.
	Open = "no claim"
)

func claim(id string, holds bool, text, measured string) Claim {
	if holds {
		return Claim{id, text, measured, Holds}
	}
	return Claim{id, text, measured, Fails}
}

// A Finding is what one experiment gave.
type Finding struct {
	report.Section
	Claims []Claim
}

// An Experiment is one part of the paper's results.
type Experiment struct {
	Name string
	// entrants is how many it plays, for the progress line.
	entrants int64
	run      func(*lab) (Finding, error)
}

// Experiments lists them in the paper's order.
var Experiments = []Experiment{
	{"gaussian", 0, gaussian},
	{"non-gaussian", 8, nonGaussian},
	{"priors", 5, priors},
	{"industry", 8, industry},
	{"two-cells", 6, twoCells},
	{"four-cells", 12, fourCells},
	{"spectral", 4, spectral},
}

// Run runs experiments, one after another and each on all cores.
func Run(ctx context.Context, experiments []Experiment, o sim.Options) (findings []Finding, err error) {
	l := &lab{ctx: ctx, options: o, cases: map[string]*sim.Case{}}
	for _, e := range experiments {
		l.total += e.entrants * o.Slots * int64(o.Runs)
	}
	for _, e := range experiments {
		f, err := e.run(l)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", e.Name, err)
		}
		findings = append(findings, f)
	}
	return findings, nil
}

// Claims gathers the claims of findings.
func Claims(findings []Finding) (claims []Claim) {
	for _, f := range findings {
		claims = append(claims, f.Claims...)
	}
	return claims
}

// Document returns the report of findings.
func Document(findings []Finding, o sim.Options) *report.Document {
	rows := [][]string{{"Claim", "Measured", "Verdict"}}
	for _, c := range Claims(findings) {
		rows = append(rows, []string{c.Text, c.Measured, c.Verdict})
	}
	d := &report.Document{
		Title: "Wang and Shen's experiments, run again",
		Intro: []string{
			fmt.Sprintf("Each has %d runs of %d slots from seed %d, on the code that sond's controller runs. "+
				"Loss is the expected PIF lost to the optimum. Margins are 95 %% confidence intervals.",
				o.Runs, o.Slots, o.Seed),
			"The paper does not give its SINR threshold, its routes for two and four cells, its sigma or its kernel. " +
				"These are sond's defaults here, and nothing was fitted to the paper's results.",
		},
		Sections: []report.Section{{Title: "Claims", Tables: []report.Table{{Name: "claims", Rows: rows}}}},
	}
	for _, f := range findings {
		d.Sections = append(d.Sections, f.Section)
	}
	return d
}

// A lab is what the experiments share.
type lab struct {
	ctx         context.Context //nolint:containedctx // it lives for one call of Run
	options     sim.Options
	cases       map[string]*sim.Case
	done, total int64
}

// builtin returns a built-in scenario, with no switching cost.
func (l *lab) builtin(name string) (*sim.Case, error) {
	if c := l.cases[name]; c != nil {
		return c, nil
	}
	s, err := scenario.Builtin(name)
	if err != nil {
		return nil, err
	}
	c, err := sim.NewCase(s)
	if err == nil {
		l.cases[name], err = c.With(costing(0))
	}
	return l.cases[name], err
}

func costing(perDB float64) func(*sonv1.Site) {
	return func(s *sonv1.Site) { s.Switching.CostPerDb = &perDB }
}

// An entry is a policy, with edits to the case's site.
type entry struct {
	name, policy string
	edits        []func(*sonv1.Site)
}

// entries names each policy with a suffix, and gives all the same edits.
func entries(policies []string, suffix string, edits ...func(*sonv1.Site)) (list []entry) {
	for _, policy := range policies {
		list = append(list, entry{policy + suffix, policy, edits})
	}
	return list
}

// goodPrior is the paper's "estimated mean": here, what the floor plan expects.
func goodPrior(c *sim.Case) func(*sonv1.Site) {
	values := sim.Prior(c.Config, c.Scenario)
	return func(s *sonv1.Site) { s.Policy.Prior = values }
}

// poorPrior is the paper's flat 50.
func poorPrior(s *sonv1.Site) { s.Policy.PriorMean = new(50.0) }

func (l *lab) compare(c *sim.Case, world func(uint64) sim.World, list ...entry) (*sim.Comparison, error) {
	var entrants []sim.Entrant
	for _, e := range list {
		edited, err := c.With(func(s *sonv1.Site) {
			s.Policy.Name = e.policy
			for _, edit := range e.edits {
				edit(s)
			}
		})
		if err != nil {
			return nil, err
		}
		entrants = append(entrants, sim.Entrant{Name: e.name, Config: edited.Config})
	}
	o, before := l.options, l.done
	o.World = world
	l.done = before + int64(len(list)*o.Runs)*o.Slots
	if progress := l.options.Progress; progress != nil {
		o.Progress = func(done, _ int64) { progress(before+done, l.total) }
	}
	return sim.Compare(l.ctx, c, entrants, o)
}

// less reports whether a loses less than b beyond chance, run by run on the same phones.
func less(a, b *sim.Result) bool {
	differences := make([]float64, len(a.Runs))
	for i := range differences {
		differences[i] = b.Runs[i].NetLoss - a.Runs[i].NetLoss
	}
	m := sim.MeanOf(differences)
	return m.Value > m.Margin
}

func all(results []*sim.Result, holds func(*sim.Result) bool) bool {
	return !slices.ContainsFunc(results, func(r *sim.Result) bool { return !holds(r) })
}

// lateShare is the loss in a run's second half, as a share of that in its first.
func lateShare(r *sim.Result) float64 {
	first := r.LossAt(r.Slots[len(r.Slots)-1] / 2)
	return (r.NetLoss().Value - first) / max(first, 1e-9)
}

// list joins one figure of each result, as "cbpa 12, bpa 20".
func list(results []*sim.Result, figure func(*sim.Result) string) string {
	parts := make([]string, len(results))
	for i, r := range results {
		parts[i] = r.Name + " " + figure(r)
	}
	return strings.Join(parts, ", ")
}

func losses(results ...*sim.Result) string {
	return list(results, func(r *sim.Result) string { return report.WithMargin(r.NetLoss()) })
}

func lateShares(results ...*sim.Result) string {
	return "second half's loss over the first's: " + list(results, func(r *sim.Result) string {
		return fmt.Sprintf("%.2f", lateShare(r))
	})
}

func medians(results ...*sim.Result) string {
	return "median slot of convergence: " + list(results, func(r *sim.Result) string {
		return report.SlotOrNever(r.MedianConvergence())
	})
}
