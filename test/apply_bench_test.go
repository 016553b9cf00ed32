//go:build unix

package test

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"sond/internal/testkit"
)

// BenchmarkApplyTenTimesTheSites runs 'sond apply' on 200 sites and on 2,000, in turns, each with a new controller.
// It creates them, changes a guard for half, and compares them with nothing to change.
func BenchmarkApplyTenTimesTheSites(b *testing.B) {
	few := map[string]float64{}
	many := map[string]float64{}
	for b.Loop() {
		timeApply(b, 200, few)
		timeApply(b, 2000, many)
	}
	b.ReportMetric(0, "ns/op")
	for step := range few {
		b.ReportMetric(many[step]/few[step], step+"-times-the-time")
		b.ReportMetric(many[step]/float64(b.N), step+"-2000-s")
	}
}

// timeApply adds the seconds of each step.
func timeApply(b *testing.B, sites int, seconds map[string]float64) {
	dir := b.TempDir()
	controller, _, err := serve(dir)
	testkit.Must(b, err)
	defer controller.stop(syscall.SIGKILL)
	page := readDoc(b, "fleet.md")
	testkit.Must(b, os.WriteFile(filepath.Join(dir, "cells.csv"), []byte(inventoryOf(page, sites)), 0o600))
	outputOf(b, dir, "sond", "init", "--inventory", "cells.csv", ".")
	apply := func(step, want string) {
		began := time.Now()
		printed := outputOf(b, dir, "sond", "apply", "sites")
		seconds[step] += time.Since(began).Seconds()
		wantIn(b, printed, want)
	}

	apply("create", fmt.Sprintf(": %d created\n", sites))
	defaults := filepath.Join(dir, "sites", "site-defaults.yaml")
	withGroup := textOf(b, defaults) + "  - {selector: region=north, guard: {max_step_db: 2}}\n"
	testkit.Must(b, os.WriteFile(defaults, []byte(withGroup), 0o600))
	apply("change", fmt.Sprintf(": %d updated, %[1]d unchanged\n", sites/2))
	apply("compare", fmt.Sprintf(": %d unchanged\n", sites))
}
