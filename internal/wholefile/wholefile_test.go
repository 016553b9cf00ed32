package wholefile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestAFileChangesWholeOrNotAtAllAndLeavesNoDraft(t *testing.T) {
	dir, broken := t.TempDir(), errors.New("broken off")
	path := filepath.Join(dir, "file")
	for _, c := range []struct {
		mode             Mode
		text, want       string
		failure, wantErr error
	}{
		{New, "first", "first", nil, nil},
		{New, "second", "first", nil, fs.ErrExist},
		{Replace, "third", "first", broken, broken},
		{Replace, "fourth", "fourth", nil, nil},
	} {
		err := Write(path, c.mode, func(f *os.File) error {
			_, err := f.WriteString(c.text)
			return errors.Join(err, c.failure)
		})
		text, _ := os.ReadFile(path)
		if entries, _ := os.ReadDir(dir); !errors.Is(err, c.wantErr) || string(text) != c.want || len(entries) != 1 {
			t.Errorf("writing %q gives %v, and leaves %q among %v", c.text, err, text, entries)
		}
	}
}
