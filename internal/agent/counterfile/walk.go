package counterfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
)

// The limits of a bundle, which is a zip or tar archive.
const (
	MaxMembers     = 10_000
	MaxBundleDepth = 3
	// MaxHeldBytes bounds what must be in memory whole: a bundle inside another, a workbook or a table.
	MaxHeldBytes = 32 << 20
)

const (
	gzipMagic = "\x1f\x8b"
	tarMagic  = "\x00ustar"
	// tarMagicAt is where that is in a tar archive.
	tarMagicAt = 256
)

var (
	errTooLargeToHold = fmt.Errorf("it is larger than the limit of %d MiB for a table, "+
		"or for a bundle in another or in a pipe", MaxHeldBytes>>20)
	errTooManyMembers = fmt.Errorf("it has more members than the limit of %d", MaxMembers)
	errTooDeep        = fmt.Errorf("it is nested deeper than the limit of %d bundles", MaxBundleDepth)
)

// Walk visits the counter file at path, or each one in the bundle there. It writes nothing to disk.
// What is broken is visited too, as a file whose Read fails, so it stops nothing else.
// Walk fails only if it cannot open the path, or with the error of visit.
func Walk(path string, layout Layout, visit func(*File) error) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	w := newWalker(layout, visit)
	if !info.Mode().IsRegular() {
		return w.stream(path, f)
	}
	return w.stored(path, io.NewSectionReader(f, 0, info.Size()))
}

// A walker unpacks one file on disk. Its methods return only the errors of visit.
type walker struct {
	layout Layout
	visit  func(*File) error
	// These are for the whole walk, so that packing files together lifts no limit.
	bytesLeft       int64  // as they are parsed or held
	memberBytesLeft uint64 // as the bundles list them
	membersLeft     int
	depth           int
}

func newWalker(layout Layout, visit func(*File) error) *walker {
	w := &walker{layout: layout, visit: visit}
	w.bytesLeft = MaxBytes
	w.memberBytesLeft = MaxBytes
	w.membersLeft = MaxMembers
	return w
}

func (w *walker) broken(name string, fault error) error {
	return w.visit(&File{Name: name, fault: fault})
}

func (w *walker) file(name string, content io.Reader) error {
	return w.visit(&File{Name: name, layout: w.layout, content: &metered{content, &w.bytesLeft, errTooLarge}})
}

// stored takes a file that can be read twice, and at any place.
func (w *walker) stored(name string, file *io.SectionReader) error {
	if file.Size() > MaxBytes {
		return w.broken(name, errTooLarge)
	}
	if err := checkGzip(io.NewSectionReader(file, 0, file.Size())); err != nil {
		return w.broken(name, err)
	}
	start := make([]byte, 4)
	_, _ = file.ReadAt(start, 0) // a fault comes again on reading
	if isZip(start) {
		return w.zip(name, file)
	}
	return w.stream(name, file)
}

// checkGzip finds a gzip file too large or damaged before any of it is parsed. Unpacking is many times faster
// than parsing, and the one checksum of a tar archive's members comes after them all.
func checkGzip(r io.Reader) error {
	var n int64
	unzipped, err := openGzip(bufio.NewReader(r))
	if err == nil {
		n, err = io.Copy(io.Discard, io.LimitReader(unzipped, MaxBytes+1))
	}
	switch {
	case n > MaxBytes:
		return errTooLarge
	case errors.Is(err, gzip.ErrHeader), errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil // it is no gzip file, or its start is sound
	}
	return err
}

// stream takes a file that can be read only once.
func (w *walker) stream(name string, r io.Reader) error {
	content, err := gunzip(r)
	if err != nil {
		return w.broken(name, err)
	}
	start, err := content.Peek(tarMagicAt + len(tarMagic))
	if err != nil && !errors.Is(err, io.EOF) {
		return w.broken(name, err)
	}
	isTar := len(start) > tarMagicAt && string(start[tarMagicAt:]) == tarMagic
	switch {
	case bytes.HasPrefix(start, []byte(gzipMagic)):
		return w.broken(name, errors.New("it is gzipped twice; unpack it once"))
	case !isZip(start) && !isTar:
		return w.file(name, content)
	case isTar && w.depth == 0:
		return w.tar(name, &metered{content, new(int64(MaxBytes)), errTooLarge})
	}
	// A zip archive is read from its end, and a tar archive is known to be sound only at the end of what holds it.
	held, err := hold(&metered{content, &w.bytesLeft, errTooLarge})
	switch {
	case err != nil:
		return w.broken(name, err)
	case isTar:
		return w.tar(name, bytes.NewReader(held))
	}
	return w.zip(name, io.NewSectionReader(bytes.NewReader(held), 0, int64(len(held))))
}

// isZip is true also of an archive that is empty.
func isZip(start []byte) bool {
	return slices.ContainsFunc([]string{"PK\x03\x04", "PK\x05\x06"}, func(magic string) bool {
		return bytes.HasPrefix(start, []byte(magic))
	})
}

func gunzip(r io.Reader) (*bufio.Reader, error) {
	buffered := bufio.NewReader(r)
	magic, err := buffered.Peek(len(gzipMagic))
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if string(magic) != gzipMagic {
		return buffered, nil
	}
	unzipped, err := openGzip(buffered)
	if err != nil {
		return nil, err
	}
	return bufio.NewReader(unzipped), nil
}

// A paddedGzip reads gzip streams to their end, and passes over the zeros with which some writers fill a block.
type paddedGzip struct {
	stream *gzip.Reader
	packed *bufio.Reader
}

func openGzip(packed *bufio.Reader) (*paddedGzip, error) {
	stream, err := gzip.NewReader(packed)
	if err != nil {
		return nil, err
	}
	stream.Multistream(false)
	return &paddedGzip{stream, packed}, nil
}

func (g *paddedGzip) Read(p []byte) (int, error) {
	for {
		n, err := g.stream.Read(p)
		switch {
		case !errors.Is(err, io.EOF):
			return n, err
		case n > 0:
			return n, nil
		}
		if err := g.nextStream(); err != nil {
			return 0, err
		}
	}
}

func (g *paddedGzip) nextStream() error {
	for {
		b, err := g.packed.ReadByte()
		if err != nil {
			return err
		}
		if b != 0 {
			break
		}
	}
	_ = g.packed.UnreadByte() // which cannot fail after a read
	err := g.stream.Reset(g.packed)
	g.stream.Multistream(false)
	return err
}

func hold(r io.Reader) ([]byte, error) {
	return io.ReadAll(&metered{r, new(int64(MaxHeldBytes)), errTooLargeToHold})
}

// A metered reader fails once it has given more than is left.
type metered struct {
	io.Reader
	left   *int64
	beyond error
}

func (m *metered) Read(p []byte) (int, error) {
	if *m.left < 0 {
		return 0, m.beyond
	}
	// Reading ahead must not cross the limit, but one byte more shows whether the end has come.
	n, err := m.Reader.Read(p[:min(int64(len(p)), max(1, *m.left))])
	*m.left -= int64(n)
	if *m.left < 0 {
		return 0, m.beyond
	}
	return n, err
}
