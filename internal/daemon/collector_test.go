package daemon

import "testing"

func TestTheHeapGrowsNoLessThanUsualAndByABoundedAmountMore(t *testing.T) {
	for liveMiB, want := range map[uint64]int{0: 300, 100: 300, 384: 200, 768: 150, 100_000: 100} {
		if got := growthFor(liveMiB << 20); got != want {
			t.Errorf("%d MiB may grow by %d %%, want %d", liveMiB, got, want)
		}
	}
}
