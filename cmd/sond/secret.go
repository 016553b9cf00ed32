package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"sond/internal/wholefile"
)

// writeSecret has write fill a file that only its owner can read, and that appears whole or not at all.
// The path - is standard output.
func writeSecret(cmd *cobra.Command, path string, replace bool, write func(io.Writer) error) error {
	if path == "-" {
		return write(os.Stdout) // as it is, for an archive is no text
	}
	switch info, err := os.Lstat(path); {
	case err != nil || replace && info.Mode().IsRegular():
	case info.Mode().IsRegular() && cmd.Flags().Lookup("replace") != nil:
		return fmt.Errorf("%s exists already, and nothing was done; give another name, or --replace", path)
	default:
		return fmt.Errorf("%s exists already, and nothing was done; give another name", path)
	}
	return wholefile.Write(path, wholefile.Mode(replace), func(f *os.File) error { return write(f) })
}
