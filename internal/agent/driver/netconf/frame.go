package netconf

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// MaxMessageBytes bounds a device's message. The longest is its hello, with a line for each YANG module.
const MaxMessageBytes = 4 << 20

// endOfMessage ends a hello, and every message of base 1.0.
const endOfMessage = "]]>]]>"

var (
	errTooLong = fmt.Errorf("its message is longer than the limit of %d MiB", MaxMessageBytes>>20)
	errChunk   = errors.New("its message is not in the chunks of NETCONF 1.1")
)

// A framer parts a stream into messages, as RFC 6242 says.
type framer struct {
	in      *bufio.Reader
	out     io.Writer
	chunked bool // as in base 1.1
}

func (f *framer) write(message string) error {
	framed := message + endOfMessage
	if f.chunked {
		framed = fmt.Sprintf("\n#%d\n%s\n##\n", len(message), message)
	}
	_, err := io.WriteString(f.out, framed)
	return err
}

func (f *framer) read() ([]byte, error) {
	if f.chunked {
		return f.readChunks()
	}
	var message []byte
	for !bytes.HasSuffix(message, []byte(endOfMessage)) {
		part, err := f.in.ReadSlice('>')
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, err
		}
		message = append(message, part...)
		if len(message) > MaxMessageBytes {
			return nil, errTooLong
		}
	}
	return bytes.TrimSuffix(message, []byte(endOfMessage)), nil
}

func (f *framer) readChunks() ([]byte, error) {
	var message bytes.Buffer
	for {
		header, err := f.readHeader()
		if err != nil {
			return nil, err
		}
		if header == "#" {
			return message.Bytes(), nil
		}
		size, err := strconv.ParseUint(header, 10, 32)
		switch {
		case err != nil || size == 0:
			return nil, errChunk
		case int64(message.Len())+int64(size) > MaxMessageBytes:
			return nil, errTooLong
		}
		if _, err := io.CopyN(&message, f.in, int64(size)); err != nil {
			return nil, err
		}
	}
}

// readHeader returns what follows the # of a chunk's first line. Some devices end their hello with a spare line end.
func (f *framer) readHeader() (string, error) {
	for {
		line, err := f.in.ReadSlice('\n')
		if errors.Is(err, bufio.ErrBufferFull) {
			return "", errChunk
		}
		if err != nil {
			return "", err
		}
		text := string(bytes.TrimSpace(line))
		if header, ok := strings.CutPrefix(text, "#"); ok {
			return header, nil
		}
		if text != "" {
			return "", errChunk
		}
	}
}
