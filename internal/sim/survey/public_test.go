package survey

import (
	"errors"
	"io/fs"
	"math"
	"path/filepath"
	"testing"
)

// The figures were counted by a script that shares no code with this package.
func TestPublicWalkTests(t *testing.T) {
	type counts struct {
		format                                Format
		transmitters, scans, levels, withSINR int
		lacksNeighbors                        bool
	}
	for name, want := range map[string]counts{
		"sigcap.csv":         {SigCap, 29, 508, 899, 0, false},
		"gnettrack.txt":      {GNetTrack, 15, 426, 818, 426, false},
		"sutd-indoor-5g.csv": {LongTable, 3, 2326, 2327, 2324, true},
	} {
		table, err := Open(filepath.Join("../../../../shared/walk-tests", name))
		if errors.Is(err, fs.ErrNotExist) {
			t.Skip("the public walk tests are not here")
		} else if err != nil {
			t.Fatal(err)
		}
		s, err := Read(table, Layout{})
		if err != nil {
			t.Fatal(err)
		}
		got := counts{format: s.Format, transmitters: len(s.Signals), scans: len(s.Scans)}
		_, got.lacksNeighbors = s.LacksNeighbors()
		for _, scan := range s.Scans {
			for _, l := range scan.Levels {
				got.levels++
				if !math.IsNaN(l.SINR) {
					got.withSINR++
				}
			}
		}
		if got != want || s.Notes != nil || s.Signals[0].Kind != RSRP {
			t.Errorf("%s: got %+v and notes %q, want %+v", name, got, s.Notes, want)
		}
	}
}
