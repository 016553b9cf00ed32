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
	// netconfd overlooks a message that it reads together with the one before.
	active := func() int { return strings.Count(d.File("log"), "now active") }
	before := active()
	o.receive()
	o.send("<hello" + base + "><capabilities><capability>urn:ietf:params:netconf:base:1.0</capability>" +
		"</capabilities></hello>")
	testkit.Until(d.tb, "the session is active", func() bool { return active() > before })
	return o
}

// Ask makes a request that must succeed, and returns the reply.
func (o *Operator) Ask(request string) string {
	o.tb.Helper()
	o.send(`<rpc message-id="1"` + base + ">" + request + "</rpc>")
	reply := o.receive()
	if strings.Contains(reply, "rpc-error") {
		o.tb.Fatal(reply)
	}
	return reply
}

const endOfMessage = "]]>]]>"

func (o *Operator) send(message string) {
	_, err := fmt.Fprint(o.out, message, endOfMessage)
	testkit.Must(o.tb, err)
}

func (o *Operator) receive() (message string) {
	for !strings.HasSuffix(message, endOfMessage) {
		part, err := o.in.ReadString('>')
		testkit.Must(o.tb, err)
		message += part
	}
	return message
}
