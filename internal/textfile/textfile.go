// Package textfile reads text as editors and spreadsheets save it.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Read returns a file of at most limit bytes, decoded by Decode.
func Read(path string, limit int64) ([]byte, error) {
	raw, err := ReadRaw(path, limit)
	if err != nil {
		return nil, err
	}
	text, err := Decode(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// ReadRaw returns the bytes of a file of at most limit bytes.
func ReadRaw(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	var raw bytes.Buffer
	if info, err := f.Stat(); err == nil {
		raw.Grow(int(min(info.Size(), limit)) + bytes.MinRead)
	}
	if _, err := raw.ReadFrom(io.LimitReader(f, limit+1)); err != nil {
		return nil, err
	}
	if int64(raw.Len()) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", path, limit>>20)
	}
	return raw.Bytes(), nil
}

// Decode returns UTF-8 with no byte-order mark and with "\n" line ends. It takes
// UTF-8, UTF-16 and UTF-32, and what is none of these as Windows-1252.
func Decode(raw []byte) (text []byte, err error) {
	if bytes.HasPrefix(raw, []byte("PK\x03\x04")) {
		return nil, errors.New("this is a workbook or a zip archive; save it as text")
	}
	text = raw
	if e := detect(raw); e != nil {
		text, err = e.NewDecoder().Bytes(raw)
		if err != nil {
			return nil, fmt.Errorf("this is not text: %w", err)
		}
	} else if !utf8.Valid(raw) {
		text = fromWindows1252(raw)
	}
	// A file that passed through two Windows tools can have two marks, and end in Ctrl-Z.
	text = bytes.TrimRight(bytes.TrimLeft(text, "\ufeff"), "\x1a\x00")
	if bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("this is not text: it holds a zero byte")
	}
	if bytes.IndexByte(text, '\r') >= 0 {
		for _, end := range []string{"\r\r\n", "\r\n", "\r"} {
			text = bytes.ReplaceAll(text, []byte(end), []byte("\n"))
		}
	}
	return text, nil
}

// detect returns nil for text in single bytes. Without a mark, UTF-16 shows by the zero in its first, ASCII, character.
func detect(raw []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(raw, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), len(raw) > 1 && raw[0] != 0 && raw[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), len(raw) > 1 && raw[0] == 0 && raw[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// fromWindows1252 converts the bytes that are not UTF-8. A file edited in two programs can hold both.
func fromWindows1252(raw []byte) []byte {
	text := make([]byte, 0, len(raw)+len(raw)/8)
	for len(raw) > 0 {
		r, size := utf8.DecodeRune(raw)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(raw[0])
		}
		text, raw = utf8.AppendRune(text, r), raw[size:]
	}
	return text
}
