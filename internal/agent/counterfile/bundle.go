package counterfile

import (
	"archive/tar"
	"archive/zip"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
)

// maxZipIndexBytes bounds the list of an archive's files, which is held in memory whole.
const maxZipIndexBytes = 4 << 20

// A member is one entry of a bundle. Its name is only ever shown, and is never a path.
type member struct {
	name    string
	regular bool
	size    uint64
	open    func() (io.Reader, error)
}

// isClutter is true of folders and links, and of the hidden files that macOS adds to an archive.
func (m member) isClutter() bool {
	base := m.name[strings.LastIndexAny(m.name, `/\`)+1:]
	return !m.regular || strings.HasPrefix(base, ".")
}

// bundle visits the members that next gives, until that fails. [io.EOF] is their end.
func (w *walker) bundle(name string, next func() (member, error)) error {
	if w.depth == MaxBundleDepth {
		return w.broken(name, errTooDeep)
	}
	w.depth++
	defer func() { w.depth-- }()
	found := false
	for {
		m, err := next()
		switch {
		case errors.Is(err, io.EOF) && found:
			return nil
		case errors.Is(err, io.EOF):
			return w.broken(name, errors.New("it is a bundle of no files"))
		case err != nil:
			return w.broken(name, err)
		case w.bytesLeft < 0:
			return w.broken(name, errTooLarge)
		case w.membersLeft == 0:
			return w.broken(name, errTooManyMembers)
		}
		w.membersLeft--
		if m.isClutter() {
			continue
		}
		found = true
		if err := w.member(fmt.Sprintf("%s, member %.300q", name, m.name), m); err != nil {
			return err
		}
	}
}

func (w *walker) member(name string, m member) error {
	if m.size > w.memberBytesLeft {
		return w.broken(name, errTooLarge)
	}
	w.memberBytesLeft -= m.size
	content, err := m.open()
	if err != nil {
		return w.broken(name, err)
	}
	return w.stream(name, content)
}

func (w *walker) tar(name string, r io.Reader) error {
	archive := tar.NewReader(r)
	return w.bundle(name, func() (member, error) {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return member{}, drain(r)
		}
		if err != nil {
			return member{}, err
		}
		return member{
			name:    header.Name,
			regular: header.Typeflag == tar.TypeReg || header.Typeflag == tar.TypeGNUSparse,
			size:    uint64(header.Size),
			open:    func() (io.Reader, error) { return archive, nil },
		}, nil
	})
}

// drain reads on to where gzip checks its sum. It returns [io.EOF] if all is well.
func drain(r io.Reader) error {
	_, err := io.Copy(io.Discard, r)
	if err != nil && !errors.Is(err, gzip.ErrHeader) { // which is only padding after the end
		return err
	}
	return io.EOF
}

func (w *walker) zip(name string, archive *io.SectionReader) error {
	files, err := zipIndex(archive)
	if err != nil {
		return w.broken(name, err)
	}
	if isDocument(files) {
		return w.document(name, archive, files)
	}
	return w.bundle(name, func() (member, error) {
		if len(files) == 0 {
			return member{}, io.EOF
		}
		f := files[0]
		files = files[1:]
		open := func() (io.Reader, error) { return openZipped(f) }
		return member{f.Name, f.Mode().IsRegular(), f.UncompressedSize64, open}, nil
	})
}

// isDocument is true of an archive that an office program wrote.
func isDocument(files []*zip.File) bool {
	return slices.ContainsFunc(files, func(f *zip.File) bool {
		return f.Name == "[Content_Types].xml" || f.Name == "mimetype"
	})
}

// document takes a workbook, and names any other.
func (w *walker) document(name string, archive *io.SectionReader, parts []*zip.File) error {
	for _, part := range parts {
		if kind, known := otherZips[part.Name]; known {
			return w.broken(name, errors.New("it is "+kind))
		}
		w.bytesLeft -= int64(min(part.UncompressedSize64, MaxHeldBytes))
	}
	return w.file(name, archive)
}

func openZipped(f *zip.File) (io.Reader, error) {
	const encrypted = 1
	if f.Flags&encrypted != 0 {
		return nil, errors.New("it has a password")
	}
	return f.Open() // which holds nothing but memory, so it needs no closing
}

func zipIndex(archive *io.SectionReader) ([]*zip.File, error) {
	metered := &meteredReaderAt{archive, maxZipIndexBytes}
	index, err := zip.NewReader(metered, archive.Size())
	if errors.Is(err, zip.ErrFormat) {
		return nil, ErrCutShort // an archive's index is written last
	}
	if err != nil {
		return nil, err
	}
	metered.left = math.MaxInt64
	return index.File, nil
}

// A meteredReaderAt fails once it has given more than is left.
type meteredReaderAt struct {
	io.ReaderAt
	left int64
}

func (m *meteredReaderAt) ReadAt(p []byte, offset int64) (int, error) {
	m.left -= int64(len(p))
	if m.left < 0 {
		return 0, fmt.Errorf("its list of members is larger than the limit of %d MiB", maxZipIndexBytes>>20)
	}
	return m.ReaderAt.ReadAt(p, offset)
}
