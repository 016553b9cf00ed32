package cellwise

import (
	"strings"
	"testing"

	"sond/internal/policy/cellwise/dense"
	"sond/internal/testkit"
)

func TestTheBuiltInPriorIsWhole(t *testing.T) {
	prior, err := ParsePrior(priorText)
	testkit.Must(t, err)
	names := map[string]bool{}
	for _, n := range prior.Numbers() {
		if names[n.Name] || strings.HasSuffix(n.Name, ".") || !dense.Finite(*n.Value) || n.Size && *n.Value < 0 {
			t.Errorf("%q, which is %v, is named twice, unnamed or out of range", n.Name, *n.Value)
		}
		names[n.Name] = true
	}
	for i, k := range []kernel{prior.uncovered, prior.covered, prior.bands, prior.vanished, prior.leaked} {
		if min(k.curveLength, k.roughLevel, k.roughGap) <= 0 {
			t.Errorf("kernel %d lacks a length: %+v", i, k)
		}
	}
}

func TestParsePriorNamesTheLineThatItRefuses(t *testing.T) {
	for _, line := range []string{"leaked.slop 1", "leaked.slope", "leaked.slope one", "leaked.slope 1 2"} {
		if _, err := ParsePrior("leaked.bend 1 # a comment\n\n" + line + "\n"); err == nil || !strings.Contains(err.Error(), line) {
			t.Errorf("%q: got %v", line, err)
		}
	}
}
