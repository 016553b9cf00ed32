package cli

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
)

const hostile = "é\x1b[2J\r\a\x7f\u009b\u202e€\n\t"

func TestNoControlCharacterPassesHoweverTheTextIsCut(t *testing.T) {
	const want = `é\u001b[2J\u000d\u0007\u007f\u009b\u202e€` + "\n\t\ufffd."
	text := []byte(hostile + "\x9b.")
	for size := 1; size <= len(text); size++ {
		var out strings.Builder
		p := NewPrintable(&out)
		for part := range slices.Chunk(text, size) {
			if n, err := p.Write(part); n != len(part) || err != nil {
				t.Fatal(n, err)
			}
		}
		if out.String() != want {
			t.Errorf("in parts of %d: got %q, want %q", size, out.String(), want)
		}
	}
	if got := OneLine("a\nb\tc"); got != `a\u000ab\u0009c` {
		t.Errorf("one line is %q", got)
	}
}

func TestJSONKeepsItsMeaning(t *testing.T) {
	var out strings.Builder
	testkit.Must(t, PrintJSON(NewPrintable(&out), hostile))
	var got string
	testkit.Must(t, json.Unmarshal([]byte(out.String()), &got))
	if got != hostile || strings.ContainsAny(out.String(), "\x1b\x7f\u009b\u202e") {
		t.Errorf("%q reads as %q", out.String(), got)
	}
}

func TestASignalStopsACommandThatDoesNotHeedIt(t *testing.T) {
	finished := errors.New("finished")
	for _, c := range []struct {
		stopsByItself bool
		takes, want   time.Duration
		err           error
	}{
		{false, time.Second, time.Second, finished},
		{false, time.Minute, stopPatience, context.Canceled},
		{true, time.Minute, time.Minute, finished},
	} {
		fakeclock.Test(t, func(t *testing.T) {
			ctx, signal := context.WithCancel(t.Context())
			began := time.Now()
			err := untilStopped(ctx, func(ctx context.Context) error {
				if c.stopsByItself {
					StopsByItself(ctx)
				}
				signal()
				time.Sleep(c.takes)
				return finished
			})
			if took := time.Since(began); took != c.want || !errors.Is(err, c.err) {
				t.Errorf("%+v: got %v after %v", c, err, took)
			}
			time.Sleep(c.takes) // for a command that was left behind
		})
	}
}
