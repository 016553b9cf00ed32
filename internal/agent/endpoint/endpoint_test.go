package endpoint

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"sond/internal/testkit"
)

func TestAServerThatMisbehavesGivesAnErrorThatSaysHow(t *testing.T) {
	mux := http.NewServeMux()
	mux.Handle("/moved", http.RedirectHandler("/elsewhere", http.StatusTemporaryRedirect))
	mux.HandleFunc("/elsewhere", func(http.ResponseWriter, *http.Request) { t.Error("the redirect was followed") })
	mux.HandleFunc("/silent", func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	mux.HandleFunc("/large", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, MaxReplyBytes+1)) })
	server := httptest.NewServer(mux)
	defer server.Close()
	client, err := New(server.URL, "", nil, nil)
	testkit.Must(t, err)
	for _, c := range []struct {
		route   string
		timeout time.Duration
		want    string
	}{
		{"/moved", time.Minute, "a redirect, which is never followed"},
		{"/silent", 10 * time.Millisecond, "no answer came in 10ms"},
		{"/large", time.Minute, "larger than the limit of 16 MiB"},
	} {
		if _, err := client.Do(t.Context(), c.timeout, http.MethodGet, c.route, nil); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v", c.route, err)
		}
	}
}
