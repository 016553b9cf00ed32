package countertest

import (
	"archive/tar"
	"archive/zip"
	"io"
	"strings"
)

// A Member is a file in a bundle.
type Member struct{ Name, Text string }

// Zip returns an archive whose members are not compressed, so that a test can damage one.
func Zip(members ...Member) string {
	var archive strings.Builder
	w := zip.NewWriter(&archive)
	for _, m := range members {
		file, _ := w.CreateHeader(&zip.FileHeader{Name: m.Name}) // memory never fails
		_, _ = io.WriteString(file, m.Text)
	}
	_ = w.Close()
	return archive.String()
}

// Tar returns an archive.
func Tar(members ...Member) string {
	var archive strings.Builder
	w := tar.NewWriter(&archive)
	for _, m := range members {
		_ = w.WriteHeader(&tar.Header{Name: m.Name, Size: int64(len(m.Text))}) // memory never fails
		_, _ = io.WriteString(w, m.Text)
	}
	_ = w.Close()
	return archive.String()
}
