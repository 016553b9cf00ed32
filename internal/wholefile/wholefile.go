// Package wholefile makes files that appear whole or not at all, even through a power cut.
package wholefile

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// A Mode says what becomes of a file that has the name already.
type Mode bool

// The modes.
const (
	// New leaves it as it is, and fails with [fs.ErrExist].
	New     Mode = false
	Replace Mode = true
)

// Make has fill make and sync a draft beside path, and then gives it that name.
func Make(path string, mode Mode, fill func(draft string) error) error {
	draft := path + ".new-" + rand.Text()[:10]
	defer func() { _ = os.Remove(draft) }()
	if err := fill(draft); err != nil {
		return err
	}
	if err := publish(draft, path, mode); err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

// Write is Make for a plain file, which only its owner can read.
func Write(path string, mode Mode, write func(*os.File) error) error {
	return Make(path, mode, func(draft string) error {
		f, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err)) // without the draft's name
		}
		return cmp.Or(write(f), f.Sync(), f.Close())
	})
}

func publish(draft, path string, mode Mode) error {
	if mode == New {
		// Any other failure falls back on a rename, as some gateways' file systems have no links.
		if err := os.Link(draft, path); err == nil || errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	return os.Rename(draft, path)
}

func syncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // which cannot, and need not
	}
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
