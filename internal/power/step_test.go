package power

import (
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"sond/internal/testkit"
)

func TestAStepKeepsTheRuleAndEachCellsSpan(t *testing.T) {
	g := chain(5)
	testkit.Check(t, func(t *rapid.T) {
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		from := g.Random(rng)
		target := g.Random(rng)
		spans := make([]Span, len(from))
		alike := make([]Span, len(from))
		for k, dbm := range from {
			spans[k] = Around(dbm, rapid.SampledFrom([]float64{0, 3, 7, 100}).Draw(t, "reach"))
			alike[k] = Around(dbm, 7)
		}
		step := g.Step(from, target, spans)
		for k, dbm := range step {
			onTheWay := Around(from[k], 0).With(target[k])
			if !g.Allows(step) || !spans[k].Holds(dbm) || !onTheWay.Holds(dbm) {
				t.Fatalf("from %v toward %v within %v: got %v", from, target, spans, step)
			}
		}
		// Where no cell holds back another, each goes as far as it may.
		if got, want := g.Step(from, target, alike), g.Toward(from, from, target, 7, 7); !got.Equal(want) {
			t.Fatalf("from %v toward %v: got %v, want %v", from, target, got, want)
		}
	})
}
