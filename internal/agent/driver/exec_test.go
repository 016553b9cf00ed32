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
	d, err := newExec(&ExecConfig{Set: []string{"sh", "-c", `echo "$0" > "$SOND_CELL"`, "{power_dbm}"}, Get: []string{"cat", "{cell}"}}, dir, Target{Site: "s", Cell: "a"})
	testkit.Must(t, err)
	testkit.Must(t, d.Set(t.Context(), -7.5))
	if got, err := d.Read(t.Context()); err != nil || got != (Reading{OnAir: true, DBm: -7.5}) {
		t.Errorf("read back %v, %v", got, err)
	}
	for printed, want := range map[string]*Reading{
		"5 dBm\r\n": {OnAir: true, DBm: 5}, "0": {OnAir: true}, "OFF\n": {}, "off -3 dBm": {Idle: true, DBm: -3},
		"": nil, "NaN": nil, "inf": nil, "5\n6": nil, "4294967272": nil, "offline": nil,
	} {
		testkit.Must(t, os.WriteFile(filepath.Join(dir, "a"), []byte(printed), 0o600))
		if got, err := d.Read(t.Context()); (err != nil) != (want == nil) || want != nil && got != *want {
			t.Errorf("%q: got %v, %v", printed, got, err)
		}
	}
}

func TestExecKeepsToTheCapThatItsCommandPrints(t *testing.T) {
	dir := t.TempDir()
	c := &ExecConfig{Set: []string{"touch", "written"}, Get: []string{"echo", "5"}, GetCap: []string{"cat", "cap"}}
	d, err := newExec(c, dir, Target{})
	testkit.Must(t, err)
	printCap := func(text string) { testkit.Must(t, os.WriteFile(filepath.Join(dir, "cap"), []byte(text), 0o600)) }

	printCap("7 dBm\n")
	if got, err := d.Read(t.Context()); err != nil || got.CapDBm == nil || *got.CapDBm != 7 {
		t.Errorf("read %v, %v", got, err)
	}
	wantError(t, d.Set(t.Context(), 10), "above the device's cap of 7 dBm")
	printCap("")
	wantError(t, d.Set(t.Context(), 10), "the get_cap command printed")
	if _, err := os.Stat(filepath.Join(dir, "written")); err == nil {
		t.Error("it wrote")
	}
	printCap("None")
	testkit.Must(t, d.Set(t.Context(), 10))
}
