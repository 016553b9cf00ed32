package link

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"sond/internal/field"
)

// Where the controller listens unless told otherwise.
const (
	DefaultGRPCAddr = "127.0.0.1:7470"
	DefaultHTTPAddr = "127.0.0.1:7471"
)

// SplitAddrs reads a list of addresses with commas between them. It returns nil for none.
func SplitAddrs(list string) []string {
	list = strings.Join(strings.Fields(list), "")
	if list == "" {
		return nil
	}
	return strings.Split(list, ",")
}

// ErrNotLoopback refuses plain text beyond this machine.
var ErrNotLoopback = errors.New("a link without TLS is allowed only on loopback: 127.0.0.1, [::1] or localhost")

// HostOf returns the host of an address, which must be HOST:PORT.
func HostOf(addr string) (string, error) {
	host, port, err := net.SplitHostPort(addr)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil || strings.ContainsAny(host, "/ ") {
		return "", fmt.Errorf("%s is not HOST:PORT, such as %s", field.Quote(addr), DefaultGRPCAddr)
	}
	return host, nil
}

// CheckLoopback refuses an address that is not HOST:PORT on this machine's loopback.
func CheckLoopback(addr string) error {
	host, err := HostOf(addr)
	if err != nil {
		return err
	}
	if !IsLoopback(host) {
		return fmt.Errorf("%s: %w", field.Quote(addr), ErrNotLoopback)
	}
	return nil
}

// IsLoopback reports whether a host is on loopback, without asking DNS.
func IsLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}
