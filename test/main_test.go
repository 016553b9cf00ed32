//go:build unix

package test

import (
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"

	"google.golang.org/grpc"

	"sond/internal/link"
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

// patience bounds a wait for something that should come at once. Only a failing test spends it.
const patience = 90 * time.Second

// dial connects to a controller until the test ends.
func dial(tb testing.TB, target link.Target, options ...grpc.DialOption) *grpc.ClientConn {
	tb.Helper()
	conn, err := link.Dial(target, options...)
	must(tb, err)
	tb.Cleanup(func() { _ = conn.Close() })
	return conn
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}
