package paper

import (
	"testing"

	"sond/internal/sim"
)

// BenchmarkPaper is for profiling: go test -run xxx -bench Paper -cpuprofile cpu.prof ./internal/sim/paper
func BenchmarkPaper(b *testing.B) {
	for b.Loop() {
		if _, err := Run(b.Context(), Experiments, sim.Options{Slots: Slots, Runs: 4, Seed: 1}); err != nil {
			b.Fatal(err)
		}
	}
}
