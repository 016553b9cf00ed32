//go:build unix

package netconftest

import (
	"bufio"
	"context"
	"io"
	"strings"
	"time"

	"sond/internal/sleep"
)

const endOfMessage = "]]>]]>"

// readMessage reads one in the framing of base 1.0, which every hello has.
func readMessage(from *bufio.Reader) (message string, err error) {
	for err == nil && !strings.HasSuffix(message, endOfMessage) {
		var part string
		part, err = from.ReadString('>')
		message += part
	}
	return message, err
}

// greet sends a client's hello once netconfd has begun its own, and waits until it is taken. Up to then netconfd
// overlooks a message that it reads together with the one before, and on a busy machine no pause is sure to part them.
func (d *Device) greet(ctx context.Context, to io.Writer, hello string) error {
	d.greeting.Lock()
	defer d.greeting.Unlock()
	active := func() int { return strings.Count(d.File("log"), "now active") }
	before := active()
	if _, err := io.WriteString(to, hello); err != nil {
		return err
	}
	for active() == before {
		if !sleep.For(ctx, 5*time.Millisecond) {
			return ctx.Err()
		}
	}
	return nil
}
