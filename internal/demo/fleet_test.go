package demo

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"
)

func TestTheServedFleetHasASiteThatChangesAndOneThatWaits(t *testing.T) {
	ctx, stop := context.WithTimeout(t.Context(), 2*time.Minute)
	urls, ended := make(chan string, 1), make(chan error, 1)
	go func() {
		defer stop()
		ended <- Serve(ctx, ServeOptions{
			Options: Options{Seed: 1, Log: slog.New(slog.DiscardHandler)}, HTTPAddr: anyPort, SlotEvery: 5 * time.Millisecond, Ready: func(url string) { urls <- url },
		})
	}()
	var url, page string
	select {
	case url = <-urls:
	case err := <-ended:
		t.Fatal(err)
	}
	for !strings.Contains(page, "site changed") || !strings.Contains(page, "review the proposal") {
		next, err := fetch(ctx, url)
		if err != nil {
			t.Fatalf("%v; the last page was:\n%s", err, page)
		}
		page = next
	}
	if stop(); <-ended != nil || strings.Count(page, `<tr id="site-`) != len(fleet) {
		t.Errorf("it did not end well, or the page lacks a site:\n%s", page)
	}
}

func fetch(ctx context.Context, url string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return "", err
	}
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer func() { _ = reply.Body.Close() }()
	text, err := io.ReadAll(reply.Body)
	return string(text), err
}
