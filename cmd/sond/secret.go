package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"sond/internal/boltfile"
)

// writeSecret has write fill a file that only its owner can read, and that appears whole or not at all. The path - is standard output.
func writeSecret(cmd *cobra.Command, path string, replace bool, write func(io.Writer) error) error {
	if path == "-" {
		return write(cmd.OutOrStdout())
	}
	switch info, err := os.Lstat(path); {
	case err != nil || replace && info.Mode().IsRegular():
	case info.Mode().IsRegular() && cmd.Flags().Lookup("replace") != nil:
		return fmt.Errorf("%s exists already, and nothing was done; give another name, or --replace", path)
	default:
		return fmt.Errorf("%s exists already, and nothing was done; give another name", path)
	}
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".new-*")
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot write %s: %w", path, failure.Err)
	} else if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	if err := cmp.Or(write(draft), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if replace {
		return os.Rename(draft.Name(), path)
	}
	return boltfile.Publish(draft.Name(), path)
}
