package agent

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"sond/internal/agent/spool"
	"sond/internal/boltfile"
	"sond/internal/testkit"
)

func TestATakenPortIsAnErrorUnlessItIsOnlyTheDefault(t *testing.T) {
	taken, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	testkit.Must(t, err)
	defer func() { testkit.Must(t, taken.Close()) }()
	reports, err := spool.Open(t.TempDir(), 1, boltfile.Throwaway)
	testkit.Must(t, err)
	defer func() { testkit.Must(t, reports.Close()) }()
	m, c := newMonitor(reports), &Config{HTTPAddr: taken.Addr().String()}
	if _, err := m.serve(t.Context(), c, quiet); !strings.HasPrefix(fmt.Sprint(err), "http_addr: ") {
		t.Errorf("got %v", err)
	}

	var log bytes.Buffer
	c.HTTPAnyPort = true
	stop, err := m.serve(t.Context(), c, slog.New(slog.NewTextHandler(&log, nil)))
	testkit.Must(t, err)
	defer stop()
	address := regexp.MustCompile(` http=(\S+)`).FindStringSubmatch(log.String())[1]
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+address+"/healthz", nil)
	testkit.Must(t, err)
	reply, err := http.DefaultClient.Do(request)
	testkit.Must(t, err)
	defer func() { testkit.Must(t, reply.Body.Close()) }()
	if body, _ := io.ReadAll(reply.Body); reply.StatusCode != http.StatusServiceUnavailable || string(body) != "no link to the controller\n" {
		t.Errorf("got %s: %s", reply.Status, body)
	}
}
