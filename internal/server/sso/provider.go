// Package sso asks an OpenID Connect provider who a person is, by the code flow with PKCE.
package sso

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"sond/internal/field"
	"sond/internal/server/access"
)

const requestTimeout = 10 * time.Second

// A Provider is safe for concurrent use. It keeps nothing of a sign-in, so any controller can finish one.
type Provider struct {
	config     *Config
	client     *http.Client
	discovered atomic.Pointer[oidc.Provider]
}

func newProvider(c *Config, roots *x509.CertPool) *Provider {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
	return &Provider{config: c, client: &http.Client{Transport: onlyTLS{transport}, Timeout: requestTimeout}}
}

// onlyTLS keeps secrets and keys out of plain text, whichever addresses the provider lists or redirects to.
type onlyTLS struct{ next http.RoundTripper }

func (t onlyTLS) RoundTrip(r *http.Request) (*http.Response, error) {
	if err := checkURL(r.URL.String()); err != nil {
		if r.Body != nil {
			_ = r.Body.Close()
		}
		return nil, err
	}
	return t.next.RoundTrip(r)
}

// An Attempt is the secrets of one sign-in, which its browser keeps while it is at the provider.
type Attempt struct{ State, Nonce, Verifier string }

// NewAttempt draws one. Each part is of letters, digits, "-" and "_".
func NewAttempt() Attempt {
	return Attempt{State: rand.Text(), Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier()}
}

// RedirectURL is where the provider should send back a browser that knows the page by a host name.
// The provider takes only those that are registered with it.
func (p *Provider) RedirectURL(host string) string {
	return cmp.Or(p.config.RedirectURL, "https://"+host+CallbackPath)
}

// discover asks at the first need, so that a provider that is down keeps no controller from starting.
func (p *Provider) discover(ctx context.Context) (*oidc.Provider, error) {
	if known := p.discovered.Load(); known != nil {
		return known, nil
	}
	found, err := oidc.NewProvider(oidc.ClientContext(ctx, p.client), p.config.Issuer)
	if err == nil {
		err = checkURL(found.Endpoint().AuthURL) // the one address that a browser calls, and not this client
	}
	if err != nil {
		return nil, fmt.Errorf("discovery: %w", err)
	}
	p.discovered.Store(found)
	return found, nil
}

func (p *Provider) oauth(found *oidc.Provider, host string) *oauth2.Config {
	return &oauth2.Config{
		ClientID:    p.config.ClientID,
		Endpoint:    found.Endpoint(),
		RedirectURL: p.RedirectURL(host),
		Scopes:      p.scopes(found),
	}
}

func (p *Provider) scopes(found *oidc.Provider) []string {
	scopes := p.config.Scopes
	if scopes == nil {
		scopes = []string{"email", "profile"}
		// Some providers give no groups without this scope, and others refuse it.
		var offer struct {
			Scopes []string `json:"scopes_supported"`
		}
		if found.Claims(&offer) == nil && slices.Contains(offer.Scopes, "groups") {
			scopes = append(scopes, "groups")
		}
	}
	if slices.Contains(scopes, oidc.ScopeOpenID) {
		return scopes
	}
	return append([]string{oidc.ScopeOpenID}, scopes...)
}

// Begin returns the provider's address to send a browser to.
func (p *Provider) Begin(ctx context.Context, host string, a Attempt) (string, error) {
	found, err := p.discover(ctx)
	if err != nil {
		return "", err
	}
	return p.oauth(found, host).AuthCodeURL(a.State, oidc.Nonce(a.Nonce), oauth2.S256ChallengeOption(a.Verifier)), nil
}

// Finish trades the code with which a browser came back for the person's name and groups. The caller must have
// checked the attempt's state. A [ClaimError] is for the person to read, and any other error only for the log.
func (p *Provider) Finish(ctx context.Context, host string, a Attempt, code string) (access.Person, error) {
	ctx = oidc.ClientContext(ctx, p.client)
	found, err := p.discover(ctx)
	if err != nil {
		return access.Person{}, err
	}
	tokens, err := p.exchange(ctx, p.oauth(found, host), a, code)
	if err != nil {
		return access.Person{}, err
	}
	id, err := p.verify(ctx, found, tokens, a)
	if err != nil {
		return access.Person{}, err
	}
	var c claims
	if err := id.Claims(&c); err != nil {
		return access.Person{}, err
	}
	// Some providers keep the ID token small, and tell the rest only when they are asked.
	lacking := c.find(p.config.NameClaim) == nil || c.find(p.config.GroupsClaim) == nil
	if lacking && found.UserInfoEndpoint() != "" {
		if err := c.addUserInfo(ctx, found, tokens, id.Subject); err != nil {
			return access.Person{}, fmt.Errorf("the ID token lacks a claim, and so does the user info: %w", err)
		}
	}
	person, err := c.person(p.config)
	person.Subject = id.Subject
	return person, err
}

func (p *Provider) exchange(ctx context.Context, c *oauth2.Config, a Attempt, code string) (*oauth2.Token, error) {
	var err error
	c.ClientSecret, err = p.config.secret()
	if err != nil {
		return nil, err
	}
	tokens, err := c.Exchange(ctx, code, oauth2.VerifierOption(a.Verifier))
	if err != nil {
		// A provider's complaint may quote what it was sent.
		return nil, errors.New("trading the code: " + strings.ReplaceAll(err.Error(), c.ClientSecret, "…"))
	}
	return tokens, nil
}

// verify checks the ID token's signature, issuer, audience and expiry, and that it is of this attempt.
func (p *Provider) verify(
	ctx context.Context, found *oidc.Provider, tokens *oauth2.Token, a Attempt,
) (*oidc.IDToken, error) {
	raw, _ := tokens.Extra("id_token").(string)
	if raw == "" {
		return nil, errors.New("the provider gave no ID token")
	}
	id, err := found.Verifier(&oidc.Config{ClientID: p.config.ClientID}).Verify(ctx, raw)
	if err != nil {
		return nil, err
	}
	var party struct {
		Authorized string `json:"azp"`
	}
	if err := id.Claims(&party); err != nil {
		return nil, err
	}
	switch {
	case id.Nonce == "" || id.Nonce != a.Nonce:
		return nil, errors.New("the ID token has the nonce of another sign-in")
	case party.Authorized != "" && party.Authorized != p.config.ClientID:
		return nil, fmt.Errorf("the ID token was issued to the client %s", field.Quote(party.Authorized))
	}
	return id, nil
}
