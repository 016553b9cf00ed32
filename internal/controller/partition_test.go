package controller

import (
	"fmt"
	"slices"
	"testing"
)

// Controllers of two releases run side by side during an upgrade.
func TestASitesPartitionNeverChanges(t *testing.T) {
	for name, want := range map[string]int{"a": 32, "hq": 40, "site-00042": 2, "Berlin.floor-3": 37} {
		if got := PartitionOf(name); got != want {
			t.Errorf("%s is in partition %d, want %d", name, got, want)
		}
	}
}

func TestNumberedSitesSpreadOverThePartitions(t *testing.T) {
	for _, pattern := range []string{"%d", "site-%05d", "%d-office", "x%d00"} {
		sizes := make([]int, Partitions)
		for i := range 100 * Partitions {
			sizes[PartitionOf(fmt.Sprintf(pattern, i))]++
		}
		if slices.Min(sizes) < 60 || slices.Max(sizes) > 140 {
			t.Errorf("%s: %v", pattern, sizes)
		}
	}
}
