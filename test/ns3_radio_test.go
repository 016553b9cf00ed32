//go:build unix

package test

import (
	"cmp"
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sond/internal/pif"
	"sond/internal/testkit"
	"sond/internal/testkit/need"
)

const (
	ns3Alpha = 0.7
	// coveredFromDBm is the RSRP from which a served member is covered.
	coveredFromDBm = -115
	// linkFailsBelowDB is the SINR under which ns-3 gives a link up, though not within a drop's 0.3 s.
	linkFailsBelowDB = -5
)

// ns3Powers are those of the office's cells, in dBm.
type ns3Powers struct{ west, east float64 }

func (p ns3Powers) String() string { return fmt.Sprintf("(%g, %g)", p.west, p.east) }

// An ns3Phone is one line of what testdata/ns3/drop.cc prints.
type ns3Phone struct {
	kind, cell      string
	rsrpDBm, sinrDB float64
}

func (p ns3Phone) isOn(cell string) bool { return p.cell == cell && p.sinrDB >= linkFailsBelowDB }

func (p ns3Phone) isServed() bool { return p.isOn("west") || p.isOn("east") }

// triesToRegister stands for an attempt. An outsider in ns-3 reads that a cell is closed and never tries it,
// so the harm that it suffers is to lose the macro cell.
func (p ns3Phone) triesToRegister() bool { return p.kind == "outsider" && !p.isOn("macro") }

// An ns3Program is the path of drop.cc, built.
type ns3Program string

func buildNS3(t *testing.T) ns3Program {
	t.Helper()
	need.File(t, "/usr/include/ns3/lte-helper.h")
	compiler := need.Program(t, "g++")
	path := filepath.Join(t.TempDir(), "drop")
	// Debian's pkg-config file for ns-3 is broken.
	outputOf(t, "testdata/ns3", compiler, "-std=c++17", "-o", path, "drop.cc",
		"-lns3-lte", "-lns3-buildings", "-lns3-internet", "-lns3-mobility", "-lns3-network", "-lns3-core")
	return ns3Program(path)
}

// drop switches phones on. Its number decides where they are.
func (program ns3Program) drop(ctx context.Context, number, members, outsiders int, at ns3Powers) ([]ns3Phone, error) {
	flags := fmt.Sprintf("--drop=%d --members=%d --outsiders=%d --west=%g --east=%g",
		number, members, outsiders, at.west, at.east)
	out, err := exec.CommandContext(ctx, string(program), strings.Fields(flags)...).CombinedOutput() //nolint:gosec // ours
	if err != nil {
		return nil, fmt.Errorf("drop %s: %w\n%s", flags, err, out)
	}
	var phones []ns3Phone
	for line := range strings.Lines(string(out)) {
		var p ns3Phone
		if _, err := fmt.Sscan(line, &p.kind, &p.cell, &p.rsrpDBm, &p.sinrDB); err != nil {
			return nil, fmt.Errorf("drop %s printed %q: %w", flags, line, err)
		}
		phones = append(phones, p)
	}
	return phones, nil
}

// An ns3Judge sees every phone. It scores all settings on the same drops, which no slot has used.
type ns3Judge struct {
	t       *testing.T
	program ns3Program
	drops   map[ns3Powers][][]ns3Phone
}

// An ns3Truth is a setting's score, and the coverage that its cells would hear, in percent.
type ns3Truth struct {
	pif.Score
	heardCoverage float64
}

func (truth ns3Truth) pif() float64 { return truth.PIF(ns3Alpha) }

func (truth ns3Truth) String() string {
	return fmt.Sprintf("coverage %.1f %% (the cells hear %.1f %%), leakage %.1f %%, PIF %.2f",
		truth.Coverage, truth.heardCoverage, truth.Leakage, truth.pif())
}

// The judge's sample.
const (
	firstJudgedDrop = 1_000_000
	phonesASide     = 32
	glanceDrops     = 4
	closerDrops     = 16
	verdictDrops    = 48
)

func (j *ns3Judge) score(at ns3Powers, drops int) ns3Truth {
	for len(j.drops[at]) < drops {
		phones, err := j.program.drop(j.t.Context(), firstJudgedDrop+len(j.drops[at]), phonesASide, phonesASide, at)
		testkit.Must(j.t, err)
		j.drops[at] = append(j.drops[at], phones)
	}
	var served, covered, attempts float64
	for _, p := range slices.Concat(j.drops[at][:drops]...) {
		switch {
		case p.triesToRegister():
			attempts++
		case p.isServed():
			served++
			if p.rsrpDBm >= coveredFromDBm {
				covered++
			}
		}
	}
	all := float64(drops * phonesASide)
	return ns3Truth{
		Score:         pif.Score{Coverage: 100 * covered / all, Leakage: 100 * attempts / all},
		heardCoverage: 100 * covered / served,
	}
}

// best ranks every setting on a few drops, and the leaders on more and more.
func (j *ns3Judge) best(settings []ns3Powers) ns3Powers {
	for _, round := range []struct{ drops, keep int }{{glanceDrops, 8}, {closerDrops, 3}, {verdictDrops, 1}} {
		slices.SortStableFunc(settings, func(a, b ns3Powers) int {
			return cmp.Compare(j.score(b, round.drops).pif(), j.score(a, round.drops).pif())
		})
		settings = settings[:round.keep]
	}
	return settings[0]
}
