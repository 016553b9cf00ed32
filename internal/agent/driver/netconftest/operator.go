//go:build unix

package netconftest

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"

	"sond/internal/testkit"
)

const base = ` xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"`

// An Operator is someone else's session on a device. It shares no code with the driver.
type Operator struct {
	tb  testing.TB
	in  *bufio.Reader
	out io.Writer
}

func (d *Device) subsystemCommand(ctx context.Context) *exec.Cmd {
	//nolint:gosec // the test's own socket
	subsystem := exec.CommandContext(ctx, d.subsystem, "--ncxserver-sockname=830@"+d.socket)
	// It tells netconfd these addresses, and dials neither.
	subsystem.Env = []string{"USER=" + d.User, "SSH_CONNECTION=127.0.0.1 1 127.0.0.1 830"}
	return subsystem
}

// Operator opens a session of base 1.0, which lasts as long as the test.
func (d *Device) Operator() *Operator {
	subsystem := d.subsystemCommand(d.tb.Context())
	out, err := subsystem.StdinPipe()
	testkit.Must(d.tb, err)
	in, err := subsystem.StdoutPipe()
	testkit.Must(d.tb, err)
	testkit.Must(d.tb, subsystem.Start())
	d.tb.Cleanup(func() { _ = subsystem.Wait() })
	o := &Operator{tb: d.tb, in: bufio.NewReader(in), out: out}
	o.receive()
	const hello = "<hello" + base + "><capabilities><capability>urn:ietf:params:netconf:base:1.0</capability>" +
		"</capabilities></hello>" + endOfMessage
	ctx, cancel := context.WithTimeout(d.tb.Context(), testkit.Patience)
	defer cancel()
	testkit.Must(d.tb, d.greet(ctx, out, hello))
	return o
}

// Ask makes a request that must succeed, and returns the reply.
func (o *Operator) Ask(request string) string {
	o.tb.Helper()
	_, err := fmt.Fprint(o.out, `<rpc message-id="1"`+base+">"+request+"</rpc>"+endOfMessage)
	testkit.Must(o.tb, err)
	reply := o.receive()
	if strings.Contains(reply, "rpc-error") {
		o.tb.Fatal(reply)
	}
	return reply
}

func (o *Operator) receive() string {
	message, err := readMessage(o.in)
	testkit.Must(o.tb, err)
	return message
}
