package main

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"sond/internal/daemon"
	"sond/internal/testkit/fakeclock"
)

func TestACommandWaitsAMomentForANewControllersCredential(t *testing.T) {
	if t.Chdir(t.TempDir()); findCredential() != "" {
		t.Skip("this machine has a credential of its own")
	}
	fakeclock.Test(t, func(t *testing.T) {
		began := time.Now()
		if awaitCredential(t.Context()); time.Since(began) > 2*firstStart {
			t.Errorf("with no controller it waited %v", time.Since(began))
		}
		path := filepath.Join(defaultDataDir, daemon.AdminFile)
		time.AfterFunc(firstStart/2, func() { _, _ = os.Mkdir(defaultDataDir, 0o700), os.WriteFile(path, nil, 0o600) })
		if awaitCredential(t.Context()); findCredential() != path {
			t.Error("it did not wait for the file")
		}
	})
}

func TestAControllerThatTookACallIsNotSaidToBeAway(t *testing.T) {
	for want, addr := range map[string]net.Addr{
		"took the call, but gave no answer": &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 7470},
		"no controller answers":             nil,
	} {
		timeOut := func(_ context.Context, _ string, _, _ any, _ *grpc.ClientConn, opts ...grpc.CallOption) error {
			opts[0].(grpc.PeerCallOption).PeerAddr.Addr = addr
			return status.FromContextError(context.DeadlineExceeded).Err()
		}
		if err := boundedCall(t.Context(), "", nil, nil, nil, timeOut); !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestAControllerThatLacksAServiceIsSaidToBeEarlier(t *testing.T) {
	err := explain(status.Error(codes.Unimplemented, "unknown service son.v1.ReportService"))
	if !strings.HasPrefix(err.Error(), "the controller is of an earlier release, which cannot do this; upgrade it") {
		t.Errorf("got %v", err)
	}
}

func TestACallOverItsRateIsMadeAgainUntilItsTimeIsUp(t *testing.T) {
	for refusals, want := range map[int]codes.Code{3: codes.OK, 1000: codes.ResourceExhausted} {
		fakeclock.Test(t, func(t *testing.T) {
			refuse := func(context.Context, string, any, any, *grpc.ClientConn, ...grpc.CallOption) error {
				if refusals--; refusals < 0 {
					return nil
				}
				return status.Error(codes.ResourceExhausted, `credential "ci" is over its rate of calls`)
			}
			err := boundedCall(t.Context(), "", nil, nil, nil, refuse)
			if status.Code(err) != want {
				t.Errorf("got %v, want %v", err, want)
			}
		})
	}
}

func TestOtherPeoplesTextCannotBreakALineOrATable(t *testing.T) {
	var p printout
	p.linef("fault: %s", "one\nwarning: none")
	p.table([]string{"a\tb", "c\nd"})
	if want := `fault: one\u000awarning: none` + "\n" + `a\u0009b  c\u000ad` + "\n"; p.String() != want {
		t.Errorf("got %q, want %q", p.String(), want)
	}
}
