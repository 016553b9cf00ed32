package newfiles

import (
	"os"
	"strings"
	"testing"

	"sond/internal/testkit"
)

func TestAFailureLeavesNothingBehind(t *testing.T) {
	t.Chdir(t.TempDir())
	testkit.Must(t, os.WriteFile("mine", []byte("kept"), 0o600))
	for want, last := range map[string]string{"exists already": "mine", "nothing was written": "a/b/first"} {
		err := Write(".", []File{{"a/b/first", "x"}, {last, "y"}})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
		left, err := os.ReadDir(".")
		testkit.Must(t, err)
		mine, err := os.ReadFile("mine")
		testkit.Must(t, err)
		if len(left) != 1 || string(mine) != "kept" {
			t.Errorf("it left %v, and %q in the file that was there", left, mine)
		}
	}
}
