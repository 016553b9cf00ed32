package main

import (
	"io"
	"log"
	"math"
	"os"
	"testing"

	"sond/internal/policy/cellwise"
	"sond/internal/testkit"
)

func startingPrior(t *testing.T) *cellwise.Prior {
	t.Helper()
	log.SetOutput(io.Discard)
	t.Cleanup(func() { log.SetOutput(os.Stderr) })
	prior, err := cellwise.ParsePrior(start)
	testkit.Must(t, err)
	return prior
}

func TestASweepRaisesTheEvidence(t *testing.T) {
	prior := startingPrior(t)
	all, err := measure(4, prior) // one of each view
	testkit.Must(t, err)
	// Each fit goes on from the last, so the first few would rise by themselves.
	settled := func() (total float64) {
		for range 5 {
			total, err = all.sum(prior, true)
			testkit.Must(t, err)
		}
		return total
	}
	before := settled()
	testkit.Must(t, all.raise(prior, 1))
	if after := settled(); !(after > before+1) {
		t.Errorf("the evidence went from %.1f to %.1f", before, after)
	}
}

func TestRaiseFindsAKnownPeakAndLeavesTheRest(t *testing.T) {
	prior, untouched := startingPrior(t), startingPrior(t).Numbers()
	// A mean and a size each have a sharp peak, a little way from their start.
	peaks := map[string]float64{}
	for _, n := range untouched {
		if n.Name == "radio.mean.macro_level" || n.Name == "leaked.slope" {
			peaks[n.Name] = 1.3 * *n.Value
		}
	}
	if len(peaks) != 2 {
		t.Fatalf("found only %v", peaks)
	}
	peaked := func(p *cellwise.Prior, _ bool) (height float64, _ error) {
		for _, n := range p.Numbers() {
			if peak, ok := peaks[n.Name]; ok {
				height -= 1e4 * math.Pow(math.Log(*n.Value/peak), 2)
			}
		}
		return height, nil
	}
	testkit.Must(t, corpus{peaked}.raise(prior, 3))
	for i, n := range prior.Numbers() {
		want, ok := peaks[n.Name]
		if !ok {
			want = *untouched[i].Value
		}
		if !(math.Abs(*n.Value-want) <= 0.02*math.Abs(want)) {
			t.Errorf("%s is %v, want %v", n.Name, *n.Value, want)
		}
	}
}
