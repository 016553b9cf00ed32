//go:build linux

package test

import (
	"net"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"sond/internal/testkit"
	"sond/internal/testkit/need"
)

func TestUnitsAreValidAndConfined(t *testing.T) {
	t.Parallel()
	analyze := need.Program(t, "systemd-analyze")
	// The most exposure that each may have, of systemd's 100.
	for name, threshold := range map[string]string{"sond": "15", "sbs-agent": "21"} {
		unit := filepath.Join(t.TempDir(), name+".service")
		text := regexp.MustCompile(`(?m)^ExecStart=`).ReplaceAllLiteralString(textOf(t, "../deploy/systemd", name+".service"), "ExecStart="+bin+"/")
		testkit.Must(t, os.WriteFile(unit, []byte(text), 0o644)) //nolint:gosec // systemd warns of a unit that not all can read
		// A key that it does not know is only a warning.
		if out := outputOf(t, "", analyze, "verify", "--recursive-errors=no", unit); out != "" {
			t.Error(out)
		}
		outputOf(t, "", analyze, "security", "--offline=true", "--threshold="+threshold, unit)
	}
}

func TestTheControllerTellsSystemdWhenCommandsWillWork(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	socket, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: filepath.Join(dir, "n")})
	testkit.Must(t, err)
	defer func() { _ = socket.Close() }()
	inBackground(t, program(t, dir, "env", "NOTIFY_SOCKET="+socket.LocalAddr().String(), "sond", "serve", "--grpc-addr=127.0.0.1:0", "--http-addr=127.0.0.1:0"))
	testkit.Must(t, socket.SetReadDeadline(time.Now().Add(testkit.Patience)))
	message := make([]byte, 100)
	if n, err := socket.Read(message); err != nil || string(message[:n]) != "READY=1" {
		t.Fatalf("got %q, %v", message[:n], err)
	}
	outputOf(t, dir, "sond", "status", "--credential=sond-data/admin.credential")
}
