//go:build unix

package test

import (
	"fmt"
	"os"
	"os/exec"
	"testing"

	"google.golang.org/grpc"

	"sond/internal/link"
	"sond/internal/testkit"
)

// bin holds sond and sbs-agent, built once.
var bin string

func TestMain(m *testing.M) {
	var err error
	if bin, err = os.MkdirTemp("", "sond-test-"); err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(bin) }()
	if out, err := exec.Command("go", "build", "-o", bin, "../cmd/...").CombinedOutput(); err != nil { //nolint:noctx,gosec // there is no test yet, and bin is ours
		panic(fmt.Sprintf("%v\n%s", err, out))
	}
	m.Run()
}

// dial connects to a controller until the test ends.
func dial(tb testing.TB, target link.Target, options ...grpc.DialOption) *grpc.ClientConn {
	tb.Helper()
	conn, err := link.Dial(target, options...)
	testkit.Must(tb, err)
	tb.Cleanup(func() { _ = conn.Close() })
	return conn
}
