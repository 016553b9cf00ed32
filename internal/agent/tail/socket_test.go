//go:build unix

package tail

import (
	"net"
	"os"
	"strings"
	"testing"

	"sond/internal/testkit"
)

func TestASocketReplacesOnlyADeadOne(t *testing.T) {
	t.Chdir(t.TempDir()) // a socket's path must be short
	testkit.Must(t, os.WriteFile("file", []byte("precious"), 0o600))
	other, err := net.ListenUnix("unix", &net.UnixAddr{Name: "socket"})
	testkit.Must(t, err)
	other.SetUnlinkOnClose(false)
	for path, want := range map[string]string{"file": "is not a socket", "socket": "another program listens"} {
		if err := NewSocket(path, nil).Poll(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", path, err)
		}
	}
	testkit.Must(t, other.Close())

	s := NewSocket("socket", nil)
	testkit.Must(t, s.Poll())
	testkit.Must(t, os.Remove("socket"))
	if s.Poll() == nil {
		t.Error("its removal went unnoticed")
	}
	testkit.Must(t, s.Poll())
	info, err := os.Stat("socket")
	testkit.Must(t, err)
	if info.Mode().Perm() != 0o660 {
		t.Errorf("its mode is %v", info.Mode())
	}
	s.Close()
	if exists, _ := IsSocket("socket"); exists {
		t.Error("it was left behind")
	}
}
