package agent

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"google.golang.org/grpc"

	"sond/internal/link"
)

// A Link is an agent's way to its controllers.
type Link struct {
	// Credential is the file that `sond join` wrote. Without one, the link has no TLS.
	Credential string
	// Addrs, if any, take the place of the credential's.
	Addrs []string
	// SpoolDir keeps the authority that the agent has learned, if any.
	SpoolDir string
}

func (l Link) checkAddrs() error {
	for _, addr := range l.Addrs {
		_, err := link.HostOf(addr)
		if err == nil && l.Credential == "" {
			err = link.CheckLoopback(addr)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// target reads its files each time, so that a new credential needs no restart.
func (l Link) target() (link.Target, error) {
	t, err := l.given()
	if err != nil {
		return t, err
	}
	return l.withLearned(t)
}

// given is the target that the operator's files name.
func (l Link) given() (t link.Target, err error) {
	t = link.Plain(link.DefaultGRPCAddr)
	if l.Credential != "" {
		if _, err := os.Stat(l.Credential); errors.Is(err, fs.ErrNotExist) {
			return t, fmt.Errorf("there is no credential at %s; write one with 'sond join SITE --out %[1]s'",
				l.Credential)
		}
		t, err = link.ReadCredential(l.Credential)
		if err != nil {
			return t, err
		}
	}
	if l.Addrs != nil {
		t.Addrs = l.Addrs
	}
	return t, t.Check()
}

func (l Link) dial(options ...grpc.DialOption) (*grpc.ClientConn, error) {
	t, err := l.target()
	if err != nil {
		return nil, err
	}
	return link.Dial(t, options...)
}
