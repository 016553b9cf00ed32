//go:build unix

package tail

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sond/internal/testkit"
)

func TestALogThatIsItsGroupsNamesTheRemedy(t *testing.T) {
	path := filepath.Join(t.TempDir(), "mme.log")
	testkit.Must(t, os.WriteFile(path, nil, 0o600))
	for mode, helps := range map[fs.FileMode]bool{0o640: true, 0o600: false} {
		testkit.Must(t, os.Chmod(path, mode))
		err := explainDenial(path, fs.ErrPermission)
		if !errors.Is(err, fs.ErrPermission) || strings.Contains(err.Error(), "add the agent's user to the group") != helps {
			t.Errorf("mode %o: got %v", mode, err)
		}
	}
}
