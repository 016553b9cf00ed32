// Package endpoint calls an operator's HTTP server, which may be behind a proxy with TLS and a password or token.
package endpoint

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"sond/internal/field"
	"sond/internal/link"
	"sond/internal/textfile"
	"sond/internal/yamlfile"
)

// MaxReplyBytes bounds a reply's body.
const MaxReplyBytes = 16 << 20

// A Client calls one server. It follows no redirect, so its secret goes nowhere else.
type Client struct {
	// Transport carries the requests.
	Transport http.RoundTripper

	url  string
	host string
	auth *credentials // nil for none
}

// A Reply is a server's whole answer.
type Reply struct {
	Code   int
	Status string // such as "202 Device is offline"
	Body   []byte
}

// New checks the keys url, ca_file and auth of a file. It reads no secret yet.
func New(address, caFile string, auth *Auth, file *yamlfile.File) (*Client, error) {
	u, err := url.Parse(address)
	switch {
	case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https":
		// It is not quoted, as it may hold a password.
		return nil, field.Errorf("url", "must be a URL that starts with http:// or https://")
	case u.User != nil:
		return nil, field.Errorf("url", "must hold no user or password; give those under auth")
	case u.Scheme == "http" && auth != nil && !link.IsLoopback(u.Hostname()):
		return nil, field.Errorf("url", "must start with https://, or the password or token would cross the network as plain text")
	case u.Scheme == "http" && caFile != "":
		return nil, field.Errorf("ca_file", "is of no use unless url starts with https://")
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile != "" {
		pem, err := textfile.Read(file.Beside(caFile), 1<<20)
		if err != nil {
			return nil, field.Under("ca_file", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, field.Errorf("ca_file", "%s holds no PEM certificate", field.Quote(caFile))
		}
	}
	// Calls are minutes apart, and a kept connection that the server has just closed would fail a POST.
	transport := &http.Transport{TLSClientConfig: config, DisableKeepAlives: true}
	c := &Client{url: address, host: u.Host, Transport: transport}
	if auth != nil {
		c.auth, err = auth.credentials(file)
	}
	return c, field.Under("auth", err)
}

// Host returns the server's host, with any port.
func (c *Client) Host() string { return c.host }

// Do sends a request to the URL with suffix added, which must be escaped already. A body is JSON.
// Errors quote no reply's body, as that could echo a secret.
func (c *Client) Do(ctx context.Context, timeout time.Duration, method, suffix string, body []byte) (Reply, error) {
	tooSlow := fmt.Errorf("no answer came in %s", field.ShortDuration(timeout))
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, tooSlow)
	defer cancel()
	reply, err := c.exchange(ctx, method, suffix, body)
	if _, untrusted := errors.AsType[x509.UnknownAuthorityError](err); untrusted {
		err = fmt.Errorf("%w; give that authority's certificate as ca_file", err)
	}
	switch {
	case err != nil && ctx.Err() != nil:
		err = context.Cause(ctx)
	case err != nil:
	case reply.Code == http.StatusUnauthorized || reply.Code == http.StatusForbidden:
		err = fmt.Errorf("it answered %d %s; check the password or token under auth",
			reply.Code, http.StatusText(reply.Code))
	case reply.Code/100 == 3:
		err = fmt.Errorf("it answered %d, a redirect, which is never followed; give the final address as url",
			reply.Code)
	}
	if err != nil {
		return Reply{}, fmt.Errorf("%s: %w", c.host, err)
	}
	return reply, nil
}

func (c *Client) exchange(ctx context.Context, method, suffix string, body []byte) (Reply, error) {
	address := c.url
	if suffix != "" {
		address = strings.TrimRight(address, "/") + suffix
	}
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return Reply{}, err
	}
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	if c.auth != nil {
		if err := c.auth.sign(request); err != nil {
			return Reply{}, err
		}
	}
	response, err := c.Transport.RoundTrip(request)
	if err != nil {
		return Reply{}, err
	}
	defer func() { _ = response.Body.Close() }()
	reply := Reply{Code: response.StatusCode, Status: fmt.Sprintf("%.100s", response.Status)}
	reply.Body, err = io.ReadAll(io.LimitReader(response.Body, MaxReplyBytes+1))
	if len(reply.Body) > MaxReplyBytes {
		err = fmt.Errorf("its answer is larger than the limit of %d MiB", MaxReplyBytes>>20)
	}
	return reply, err
}
