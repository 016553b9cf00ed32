package daemon

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"sond/internal/testkit"
)

func labelled(labels string) string { return `{"cells": [{"name": "a"}], "labels": {` + labels + `}}` }

// selected pages through the API's list, one site at a time.
func (f *fixture) selected(t *testing.T, selector string) (names []string) {
	t.Helper()
	query := url.Values{"selector": {selector}, "page_size": {"1"}}
	for {
		code, reply := f.call("GET /v1/sites?"+query.Encode(), "")
		if code != http.StatusOK {
			t.Fatalf("%s: got %d %s", selector, code, reply)
		}
		var page struct {
			Sites []struct{ Name string }
			Next  string `json:"next_page_token"`
		}
		testkit.Must(t, json.Unmarshal([]byte(reply), &page))
		for _, site := range page.Sites {
			names = append(names, site.Name)
		}
		if page.Next == "" {
			return names
		}
		query.Set("page_token", page.Next)
	}
}

func TestTheListTakesASelector(t *testing.T) {
	f := serve(t)
	for name, labels := range map[string]string{
		"a": `"region": "north"`,
		"b": `"region": "south", "owner": "<b>&,Co"`,
		"c": `"region": "north", "tier": "gold"`,
		"d": ``,
	} {
		if code, reply := f.call("PUT /v1/sites/"+name, labelled(labels)); code != http.StatusOK {
			t.Fatalf("%s: got %d %s", name, code, reply)
		}
	}
	for selector, want := range map[string]string{
		"":                "a b c d",
		"region=north":    "a c",
		"region!=north":   "b d",
		"region,!tier":    "a b",
		"region=east":     "",
		`owner="<b>&,Co"`: "b",
	} {
		if got := strings.Join(f.selected(t, selector), " "); got != want {
			t.Errorf("%s: got %q, want %q", selector, got, want)
		}
	}
}

func TestWrongLabelsAndDryRunsChangeNothing(t *testing.T) {
	f := serve(t)
	var tooMany []string
	for i := range 33 {
		tooMany = append(tooMany, fmt.Sprintf(`"k%d": "v"`, i))
	}
	for _, c := range []struct {
		request, body string
		code          int
		want          string
	}{
		{"GET /v1/sites?selector=region%3D", "", 400, "selector: expected key=value"},
		{"PUT /v1/sites/s", labelled(`"a b": "v"`), 400, "labels: "},
		{"PUT /v1/sites/s", labelled(`"k": "one\ntwo"`), 400, "labels.k: must be one line"},
		{"PUT /v1/sites/s", labelled(`"k": "` + strings.Repeat("ü", 101) + `"`), 400, "longer than 100 characters"},
		{"PUT /v1/sites/s", labelled(strings.Join(tooMany, ",")), 400, "33 are more than the limit of 32"},
		{"PUT /v1/sites/s?dry_run=true", labelled(`"k": "v"`), 200, `"labels":{"k":"v"}`},
		{"GET /v1/sites/s", "", 404, "no site"},
	} {
		if code, reply := f.call(c.request, c.body); code != c.code || !strings.Contains(reply, c.want) {
			t.Errorf("%s %.60s: got %d %s, want %d with %s", c.request, c.body, code, reply, c.code, c.want)
		}
	}
}
