//go:build linux

package test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/site/sitetest"
	"sond/internal/testkit"
	"sond/internal/testkit/need"
)

// A limit on the size of files stands for the disk, as it needs no privilege.
func TestAFullDiskAcknowledgesNothingUntilThereIsRoom(t *testing.T) {
	t.Parallel()
	prlimit, dir := need.Program(t, "prlimit"), t.TempDir()
	p, at, err := serve(dir, "--insecure", "--data-dir=.", "--history-slots=0")
	testkit.Must(t, err)
	defer p.stop(syscall.SIGKILL)
	limit := func(bytes string) {
		outputOf(t, dir, prlimit, "--pid", strconv.Itoa(p.cmd.Process.Pid), "--fsize="+bytes+":")
	}
	answers := func(path string, code int, text string) error {
		reply, err := http.Get("http://" + at.HTTP + path) //nolint:noctx // the controller ends with the test
		testkit.Must(t, err)
		defer func() { _ = reply.Body.Close() }()
		if body, _ := io.ReadAll(reply.Body); reply.StatusCode != code || !strings.Contains(string(body), text) {
			return fmt.Errorf("%s gives %d %s", path, reply.StatusCode, body)
		}
		return nil
	}
	client, spec, books := sonv1.NewSiteServiceClient(dial(t, link.Plain(at.GRPC))), sitetest.Spec("s", "cellwise"), newBooks(t)
	_, err = client.PutSite(t.Context(), &sonv1.PutSiteRequest{Site: spec})
	testkit.Must(t, err)
	// play fails the test if a slot that was not acknowledged shows, or one that was does not.
	slot := int64(1)
	play := func() error {
		reply, err := client.GetAssignment(t.Context(), &sonv1.GetAssignmentRequest{Name: "s"})
		if err != nil || reply.GetAssignment().GetSlot() != slot {
			t.Fatalf("in slot %d the assignment is %v, %v", slot, reply, err)
		}
		reports := sitetest.Reports(reply.GetAssignment())
		_, err = client.SubmitReports(t.Context(), &sonv1.SubmitReportsRequest{Name: "s", Reports: reports})
		if books.answered("s", reports[0], err) {
			slot++
		}
		return err
	}

	info, err := os.Stat(filepath.Join(dir, "sond.db"))
	testkit.Must(t, err)
	// First the file cannot grow, and then not even its free pages can be written.
	for _, room := range []string{fmt.Sprint(info.Size()), "0"} {
		limit(room)
		for err = nil; err == nil && slot < 20_000; {
			err = play()
		}
		_, put := client.PutSite(t.Context(), &sonv1.PutSiteRequest{Site: sitetest.Spec("t", "bpa")})
		if status.Code(err) != codes.Unavailable || room == "0" && (put == nil || play() == nil) {
			t.Fatalf("with room for %s bytes, a report gives %v and a new site %v", room, err, put)
		}
		testkit.Must(t, errors.Join(answers("/readyz", http.StatusServiceUnavailable, "sond.db"), answers("/readyz", http.StatusServiceUnavailable, "file too large")))
		testkit.Must(t, answers("/healthz", http.StatusOK, "ok"))
		outputOf(t, dir, "sond", "backup", "--insecure", "--controller="+at.GRPC, room+".backup")

		limit("unlimited")
		testkit.Eventually(t, func() error { return answers("/readyz", http.StatusOK, "ok") })
		for range 10 {
			testkit.Must(t, play())
		}
		_, _ = client.DeleteSite(t.Context(), &sonv1.DeleteSiteRequest{Name: "t"}) // if it fitted
	}
	books.check(client, spec)
	p.stop(syscall.SIGKILL)
	outputOf(t, dir, "sond", "verify", ".")
}
