// Package netconf reads and changes single leaves on a device, by NETCONF (RFC 6241) over SSH.
package netconf

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"sond/internal/sleep"
)

// The capabilities that matter here.
const (
	base10          = "urn:ietf:params:netconf:base:1.0"
	base11          = "urn:ietf:params:netconf:base:1.1"
	writableRunning = "urn:ietf:params:netconf:capability:writable-running:1.0"
	candidate       = "urn:ietf:params:netconf:capability:candidate:1.0"
	startup         = "urn:ietf:params:netconf:capability:startup:1.0"
)

const ownHello = `<?xml version="1.0" encoding="UTF-8"?><hello xmlns="` + baseNamespace + `"><capabilities>` +
	`<capability>` + base10 + `</capability><capability>` + base11 + `</capability></capabilities></hello>`

// helloPause is for netconfd, which never answers a request that it reads together with the hello.
const helloPause = 100 * time.Millisecond

var errClosed = errors.New("the device closed the session")

// A Session is one conversation with a device. Its calls must not overlap.
type Session struct {
	framer
	device   hello
	requests int
}

// greet starts a session on a stream.
func greet(ctx context.Context, in io.Reader, out io.Writer) (*Session, error) {
	s := &Session{framer: framer{in: bufio.NewReader(in), out: out}}
	message, err := s.exchange(ownHello)
	if err == nil {
		s.device, err = decode[hello](message)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("no hello came: %w", err)
	case !s.device.offers(base10) && !s.device.offers(base11):
		return nil, errors.New("its hello offers neither NETCONF 1.0 nor 1.1")
	}
	s.chunked = s.device.offers(base11)
	sleep.For(ctx, helloPause)
	return s, nil
}

func (s *Session) exchange(message string) (answer []byte, err error) {
	err = s.write(message)
	if err == nil {
		answer, err = s.read()
	}
	if errors.Is(err, io.EOF) {
		return nil, errClosed
	}
	return answer, err
}

// call makes a request, unless ctx has ended, and returns the data of its reply.
func (s *Session) call(ctx context.Context, operation, content string) (element, error) {
	if ctx.Err() != nil {
		return element{}, context.Cause(ctx)
	}
	s.requests++
	id := strconv.Itoa(s.requests)
	message, err := s.exchange(
		fmt.Sprintf(`<rpc message-id="%s" xmlns="%s"><%s>%s</%[3]s></rpc>`, id, baseNamespace, operation, content))
	var data element
	if err == nil {
		data, err = parseReply(message, id)
	}
	if err != nil {
		return data, fmt.Errorf("%s failed: %w", operation, err)
	}
	return data, nil
}

// do is call, for a request whose reply has no data.
func (s *Session) do(ctx context.Context, operation, content string) error {
	_, err := s.call(ctx, operation, content)
	return err
}
