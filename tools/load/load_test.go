package main

import (
	"errors"
	"io"
	"os"
	"runtime"
	"strings"
	"testing"
)

func TestMain(m *testing.M) {
	if role := os.Getenv(roleVariable); role != "" {
		exit(serve(role, os.Args[1]))
	}
	m.Run()
}

// The run itself fails unless each acknowledged slot was learned from once, through restarts and lost links. Speed is not judged here.
func TestASmallRunLosesNothingAndGivesEveryFigure(t *testing.T) {
	if runtime.GOOS != "linux" || testing.Short() {
		t.Skip("it needs Linux's /proc, and is slow under the race detector")
	}
	f, err := measure(t.Context(), options{sites: 10, slots: 200, dir: t.TempDir()}, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if err := f.print(&out); err != nil && !errors.Is(err, errMissed) {
		t.Fatal(err)
	}
	if text := out.String(); strings.Contains(text, "NaN") || strings.Contains(text, "Inf") || min(f.alone.large, f.alone.echo, f.gateways.large, f.resident, f.cold.late, f.warm.early, f.wait99, f.scrape) <= 0 {
		t.Errorf("got\n%s", text)
	}
}
