// Package newfiles writes files for a person to go on with: all of them or none, and never over one that exists.
package newfiles

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A File is a text with its path, in slashes. One that begins with #! is made executable.
type File struct{ Path, Text string }

// Write writes files into a folder, and makes that and those below it as needed.
func Write(dir string, files []File) error {
	for _, f := range files {
		path := filepath.Join(dir, f.Path)
		if _, err := os.Lstat(path); err == nil {
			return fmt.Errorf("%s exists already, and nothing was written; give another DIR", path)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	var w writer
	for _, f := range files {
		if err := w.write(filepath.Join(dir, f.Path), f.Text); err != nil {
			w.undo()
			return fmt.Errorf("%w; nothing was written", err)
		}
	}
	return nil
}

// A writer remembers the files and folders that it has made.
type writer struct{ made []string }

func (w *writer) write(path, text string) error {
	if err := w.makeFolder(filepath.Dir(path)); err != nil {
		return err
	}
	mode := os.FileMode(0o644)
	if strings.HasPrefix(text, "#!") {
		mode = 0o755
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	w.made = append(w.made, path)
	_, err = file.WriteString(text)
	return errors.Join(err, file.Close())
}

func (w *writer) makeFolder(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || filepath.Dir(dir) == dir {
		return err
	}
	if err := w.makeFolder(filepath.Dir(dir)); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o750); err != nil {
		return err
	}
	w.made = append(w.made, dir)
	return nil
}

func (w *writer) undo() {
	for _, path := range slices.Backward(w.made) {
		_ = os.Remove(path)
	}
}
