package counterfile

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"math"
	"path"
	"slices"
	"strings"
)

const (
	zipMagic = "PK"
	// maxZipIndexBytes bounds the list of an archive's files, which is held in memory whole.
	maxZipIndexBytes = 1 << 20
)

var errLongZipIndex = errors.New("it is a zip archive of many files; unpack it")

// readZip reads an archive of one file, which is how ZTE's cells compress theirs.
func readZip(archive io.ReaderAt, size int64, take func(Record) error) error {
	metered := &meteredReaderAt{archive, maxZipIndexBytes}
	index, err := zip.NewReader(metered, size)
	if errors.Is(err, zip.ErrFormat) {
		return ErrCutShort // an archive's index is written last
	}
	if err != nil {
		return err
	}
	metered.left = math.MaxInt64

	files := slices.DeleteFunc(index.File, isClutter)
	if len(files) != 1 {
		return fmt.Errorf("it is a zip archive of %d files, and only one of a single file is read", len(files))
	}
	if files[0].UncompressedSize64 > MaxBytes {
		return errTooLarge
	}
	file, err := files[0].Open()
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	return Read(file, take)
}

// isClutter is true of folders, and of the hidden files that macOS adds to an archive.
func isClutter(f *zip.File) bool {
	return f.FileInfo().IsDir() || strings.HasPrefix(path.Base(f.Name), ".")
}

// A meteredReaderAt fails once it has given more than is left.
type meteredReaderAt struct {
	io.ReaderAt
	left int64
}

func (m *meteredReaderAt) ReadAt(p []byte, offset int64) (int, error) {
	m.left -= int64(len(p))
	if m.left < 0 {
		return 0, errLongZipIndex
	}
	return m.ReaderAt.ReadAt(p, offset)
}
