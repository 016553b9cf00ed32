//go:build unix

package driver

import (
	"os"
	"path/filepath"
	"testing"

	"sond/internal/testkit"
)

func TestExec(t *testing.T) {
	dir := t.TempDir()
	d, err := newExec(&ExecConfig{Set: []string{"sh", "-c", `echo "$0" > "$SOND_CELL"`, "{power_dbm}"}, Get: []string{"cat", "{cell}"}}, dir, "s", "a")
	testkit.Must(t, err)
	testkit.Must(t, d.Set(t.Context(), -7.5))
	if got, err := d.Read(t.Context()); err != nil || got != (Reading{true, -7.5}) {
		t.Errorf("read back %v, %v", got, err)
	}
	for printed, want := range map[string]*Reading{"5 dBm\r\n": {true, 5}, "0": {true, 0}, "OFF\n": {}, "": nil, "NaN": nil, "inf": nil, "5\n6": nil, "4294967272": nil} {
		testkit.Must(t, os.WriteFile(filepath.Join(dir, "a"), []byte(printed), 0o600))
		if got, err := d.Read(t.Context()); (err != nil) != (want == nil) || want != nil && got != *want {
			t.Errorf("%q: got %v, %v", printed, got, err)
		}
	}
}
