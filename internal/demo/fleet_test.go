package demo

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/testkit"
)

func TestTheServedFleet(t *testing.T) {
	url := serveFleet(t)
	t.Run("has a site that changes and one that waits", func(t *testing.T) {
		awaitSlot(t, url, "shop", 1500)
		// The list warns of the change for only 96 slots, which pass in half a second here.
		awaitPage(t, url+"sites/shop", "noticed a lasting change")
		page := awaitPage(t, url, "review the proposal")
		if strings.Count(page, `<tr id="site-`) != len(fleet) {
			t.Errorf("the page lacks a site:\n%s", page)
		}
	})
	t.Run("has a served-only site", func(t *testing.T) {
		awaitPage(t, url+"sites/clinic", "estimated from the phones that are served")
	})
}

// serveFleet runs the fleet with quick slots until the test ends.
func serveFleet(t *testing.T) (url string) {
	urls := make(chan string, 1)
	ended := make(chan error, 1)
	go func() {
		ended <- Serve(t.Context(), ServeOptions{
			Options:   quiet(0, 1),
			HTTPAddr:  anyPort,
			SlotEvery: 5 * time.Millisecond,
			Ready:     func(url string) { urls <- url },
		})
	}()
	select {
	case url = <-urls:
	case err := <-ended:
		t.Fatal(err)
	}
	t.Cleanup(func() { testkit.Must(t, <-ended) })
	return url
}

// awaitSlot waits for a site to get somewhere, for as long as it keeps moving, so that a slow machine is no failure.
func awaitSlot(t *testing.T, url, site string, want int64) {
	t.Helper()
	for slot := int64(0); slot < want; {
		before := slot
		testkit.Until(t, fmt.Sprintf("%s makes no headway from slot %d", site, slot), func() bool {
			text, err := fetch(t.Context(), url+"v1/sites/"+site+"/assignment")
			testkit.Must(t, err)
			var assignment sonv1.Assignment
			testkit.Must(t, protojson.Unmarshal([]byte(text), &assignment))
			slot = assignment.GetSlot()
			return slot >= min(before+50, want)
		})
	}
}

// awaitPage returns a page once it holds all the texts.
func awaitPage(t *testing.T, url string, texts ...string) (page string) {
	t.Helper()
	testkit.Eventually(t, func() error {
		var err error
		page, err = fetch(t.Context(), url)
		testkit.Must(t, err)
		for _, text := range texts {
			if !strings.Contains(page, text) {
				_, body, _ := strings.Cut(page, "</head>")
				return fmt.Errorf("the page lacks %q:\n%s", text, body)
			}
		}
		return nil
	})
	return page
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
