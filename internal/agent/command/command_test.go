//go:build unix

package command

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"sond/internal/testkit"
)

func run(t *testing.T, timeout time.Duration, variables Variables, args ...string) (string, error) {
	t.Helper()
	c, err := New("set", args, t.TempDir(), timeout, "cell", "power_dbm")
	if err != nil {
		return "", err
	}
	return c.Run(t.Context(), variables)
}

func TestValuesStayText(t *testing.T) {
	const value = "a b; $(false) {power_dbm} *"
	got, err := run(t, time.Minute, Variables{"cell": value, "power_dbm": "5"},
		"sh", "-c", `printf '%s|' "$@" "$SOND_CELL"`, "sh", "--cell={cell}", "{power_dbm}", "{print}")
	if want := "--cell=" + value + "|5|{print}|" + value + "|"; err != nil || got != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestFailuresNameTheirCause(t *testing.T) {
	for want, args := range map[string][]string{
		"set: is required":              nil,
		"did you mean {power_dbm}?":     {"true", "{power}"},
		"no shell splits it":            {"echo hello"},
		"set[0]: cannot run":            {"./absent"},
		"sh: exit status 3: no carrier": {"sh", "-c", "echo first >&2; echo no carrier >&2; exit 3"},
		"more than 64 KiB":              {"sh", "-c", "yes | head -c 70000"},
	} {
		if _, err := run(t, time.Minute, nil, args...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", args, err, want)
		}
	}
}

func TestTheTimeLimitEndsChildrenToo(t *testing.T) {
	// The pipe reaches its end only when the child that holds it is gone.
	pipe := filepath.Join(t.TempDir(), "pipe")
	testkit.Must(t, syscall.Mkfifo(pipe, 0o600))
	reader, err := os.OpenFile(pipe, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	testkit.Must(t, err)
	defer func() { _ = reader.Close() }()
	_, err = run(t, 200*time.Millisecond, nil, "sh", "-c", `(sleep 20; echo survived) > "$0" & wait`, pipe)
	if left, _ := io.ReadAll(reader); err == nil || !strings.Contains(err.Error(), "timeout of 200ms") || len(left) > 0 {
		t.Errorf("got %v, and the child wrote %q", err, left)
	}
}
