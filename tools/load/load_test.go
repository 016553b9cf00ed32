package main

import (
	"errors"
	"io"
	"path/filepath"
	"runtime"
	"testing"

	"sond/internal/testkit"
)

// The run itself fails unless each acknowledged slot was learned from once. Speed is not judged here.
func TestASmallRunLosesNothingAndGivesEveryFigure(t *testing.T) {
	if runtime.GOOS != "linux" || testing.Short() {
		t.Skip("it needs Linux's /proc, and builds sond")
	}
	sond := filepath.Join(t.TempDir(), "sond")
	_, err := output(t.Context(), "go", "build", "-o", sond, "sond/cmd/sond")
	testkit.Must(t, err)
	o := options{sites: 10, slots: 3, today: sond, released: sond, dir: t.TempDir()}
	c, err := compare(t.Context(), o, io.Discard)
	testkit.Must(t, err)
	for _, f := range []figures{c.released.bare, c.released.learning, c.today.bare, c.today.learning} {
		// Nothing is written to a disk if the temporary folder is in memory.
		if min(f.waitMedian, f.memory, f.connect, f.scrape, f.restart) <= 0 || f.wait99 < f.waitMedian {
			t.Errorf("got %+v", f)
		}
	}
}

func TestOnlyWhatTheNewLearnerAddsIsAllowedOnTop(t *testing.T) {
	released := build{bare: figures{wait99: 1, memory: 100}, learning: figures{wait99: 2, memory: 150}}
	for _, c := range []struct {
		name           string
		bare, learning figures
		want           error
	}{
		{"at the limit", figures{wait99: 2, memory: 100}, figures{wait99: 3, memory: 150}, nil},
		{"a costly learner", figures{wait99: 2, memory: 100}, figures{wait99: 40, memory: 900}, nil},
		{"a slow controller", figures{wait99: 2.1, memory: 100}, figures{wait99: 3.1, memory: 150}, errMissed},
		{"a large controller", figures{wait99: 1, memory: 101}, figures{wait99: 2, memory: 900}, errMissed},
		{"hidden by a small learner", figures{wait99: 1, memory: 140}, figures{wait99: 1, memory: 141}, errMissed},
	} {
		compared := comparison{released: released, today: build{c.bare, c.learning}}
		if err := compared.print(io.Discard); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
	}
}
