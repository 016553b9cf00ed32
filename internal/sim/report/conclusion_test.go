package report

import (
	"bytes"
	"strings"
	"testing"

	"sond/internal/sim"
	"sond/internal/testkit"
)

// lost returns a result whose runs had these net losses.
func lost(name string, losses ...float64) *sim.Result {
	r := &sim.Result{Name: name, Loss: []sim.Mean{sim.MeanOf(losses)}}
	for _, loss := range losses {
		r.Runs = append(r.Runs, sim.Verdict{NetLoss: loss})
	}
	return r
}

func TestADifferenceIsSureOnlyIfItHoldsRunByRun(t *testing.T) {
	for want, results := range map[string][]*sim.Result{
		"b did best, with a net loss of 500 against 511 for the next, a. The difference is sure": {
			lost("a", 110, 511, 912), lost("b", 100, 500, 900),
		},
		"not sure: 3 runs cannot tell it from erratic.": {
			lost("a", 10, 10, 10), lost("steady", 20, 20, 20), lost("erratic", 5, 5, 900),
		},
		"One run cannot tell":                   {lost("a", 1), lost("b", 1000)},
		"No policy did best: a and b both have": {lost("a", 5, 7), lost("b", 5, 7)},
		"Only the policy a ran":                 {lost("a", 9, 9), lost(sim.Unguarded, 1, 1)},
	} {
		c := &sim.Comparison{Results: results}
		if got := whichDidBest(c.Rank(), len(results[0].Runs)); !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestASiteAtItsOptimumIsPromisedNothing(t *testing.T) {
	c := comparison(t, "office", sim.Options{Slots: 50, Runs: 2})
	if got := Conclusion(c)[1]; !strings.Contains(got, "next to nothing to gain") || AfterChanges(c).Rows != nil {
		t.Error(got)
	}
}

func TestThePageOpensWithItsConclusionAndShowsAChange(t *testing.T) {
	page, err := Of(comparison(t, "shop", sim.Options{Slots: 1900, Runs: 2, Seed: 1})).HTML()
	testkit.Must(t, err)
	for _, want := range []string{
		"<p>The policy cellwise did best", "against 89.8 % at the initial powers", "PIF is the", "Regret is the",
		`alt="The difference"`, "The worst run of cellwise", "The radio changes in slot 1501",
		"<td>cellwise</td><td>2 of 2</td>", "<td>fixed</td><td>0 of 2</td><td>never</td>", "Site shop.",
	} {
		var found bool
		_, page, found = bytes.Cut(page, []byte(want))
		if !found {
			t.Fatalf("%q is missing, or out of order", want)
		}
	}
}

func TestTheWorstRunPlaysAgainFromItsSeed(t *testing.T) {
	c := comparison(t, "shop", sim.Options{Slots: 200, Runs: 4, Seed: 3})
	r := c.Results[0]
	for _, run := range r.Runs {
		if run.NetLoss > r.WorstLoss() {
			t.Errorf("a run lost %g, and the worst %g", run.NetLoss, r.WorstLoss())
		}
	}
	again := comparison(t, "shop", sim.Options{Slots: 200, Runs: 1, Seed: c.Options.RunSeed(r.WorstRun)})
	if WorstRun(again) != WorstRun(c) {
		t.Errorf("%s\n%s", WorstRun(c), WorstRun(again))
	}
}

func TestMapsNameTheCellsAndTellBetterFromWorse(t *testing.T) {
	c := comparison(t, "shop", sim.Options{Slots: 50, Runs: 1})
	initial, found := c.Config.Initial, []float64{15, 5}
	maps := Maps(c, &sim.Result{Found: found})
	for i, note := range []string{"5 dBm", "15 dBm", "+10 dB"} {
		svg, err := maps[i].Image(SVG)
		testkit.Must(t, err)
		for _, text := range []string{"front", "back", note} {
			if !bytes.Contains(svg, []byte(">"+text+"<")) {
				t.Errorf("%s lacks %s", maps[i].Name, text)
			}
		}
	}
	l := differenceLayer(initial, found)
	better, same, worse := l.color(trouble{initial: 1}), l.color(trouble{true, 0.4, 0.4}), l.color(trouble{found: 1})
	if better != betterShade.troubled || same != faint || worse != worseShade.troubled {
		t.Errorf("better is %v, the same %v, and worse %v", better, same, worse)
	}
}
