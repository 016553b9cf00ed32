package web

import (
	"maps"
	"net/http"
	"net/url"
)

// An address is that of a site's view, with the reader's choices.
// It has no fragment, so the answer to a form that is posted there opens at its top, where its message is.
type address struct {
	site  string
	query url.Values
}

func addressOf(r *http.Request) address {
	asked := r.URL.Query()
	return address{site: r.PathValue("name")}.With("slots", asked.Get("slots")).With("beliefs", asked.Get("beliefs"))
}

// With returns the address with one more choice, unless that is empty.
func (a address) With(key, value string) address {
	if value != "" {
		query := url.Values{}
		maps.Copy(query, a.query)
		query.Set(key, value)
		a.query = query
	}
	return a
}

func (a address) String() string {
	return (&url.URL{Path: "/sites/" + a.site, RawQuery: a.query.Encode()}).String()
}
