package netconf

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"sond/internal/field"
)

const baseNamespace = "urn:ietf:params:xml:ns:netconf:base:1.0"

type hello struct {
	XMLName      xml.Name `xml:"hello"`
	Capabilities []string `xml:"capabilities>capability"`
}

// offers disregards a capability's parameters.
func (h hello) offers(capability string) bool {
	return slices.ContainsFunc(h.Capabilities, func(offered string) bool {
		name, _, _ := strings.Cut(strings.TrimSpace(offered), "?")
		return name == capability
	})
}

type reply struct {
	XMLName xml.Name   `xml:"rpc-reply"`
	ID      string     `xml:"message-id,attr"`
	OK      *struct{}  `xml:"ok"`
	Data    *element   `xml:"data"`
	Errors  []rpcError `xml:"rpc-error"`
}

type rpcError struct {
	Tag      string `xml:"error-tag"`
	Severity string `xml:"error-severity"`
	Message  string `xml:"error-message"`
	Holder   string `xml:"error-info>session-id"`
}

func (e rpcError) Error() string {
	text := field.Cut(strings.TrimSpace(e.Tag), 40)
	if message := strings.TrimSpace(e.Message); message != "" {
		text += " " + field.Quote(message)
	}
	// Session 0 is one that is not NETCONF's.
	if holder := strings.TrimSpace(e.Holder); holder != "" && holder != "0" {
		text += ", for session " + field.Cut(holder, 10) + " holds the lock"
	}
	return text
}

func decode[T hello | reply](message []byte) (decoded T, err error) {
	d := xml.NewDecoder(bytes.NewReader(message))
	// NETCONF is in UTF-8, though some devices declare us-ascii.
	d.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	if err := d.Decode(&decoded); err != nil {
		return decoded, fmt.Errorf("its message is not NETCONF: %s", field.Quote(err.Error()))
	}
	return decoded, nil
}

// parseReply returns the data of the reply to a request, or the device's refusal. A warning is none.
func parseReply(message []byte, id string) (data element, err error) {
	r, err := decode[reply](message)
	if err != nil {
		return data, err
	}
	for _, e := range r.Errors {
		if strings.TrimSpace(e.Severity) != "warning" {
			return data, e
		}
	}
	switch {
	case r.ID != id:
		return data, errors.New("it answered another request")
	case r.OK == nil && r.Data == nil && r.Errors == nil:
		return data, errors.New("its reply is empty")
	}
	return *cmp.Or(r.Data, &element{}), nil
}

// An element is a node of a device's data.
type element struct {
	XMLName  xml.Name
	Text     string    `xml:",chardata"`
	Children []element `xml:",any"`
}

// find returns the elements at a path. It matches the keys itself, as a device may apply a filter loosely.
// A key with no value matches any.
func (e element) find(p Path) (found []element) {
	if len(p) == 0 {
		return []element{e}
	}
	for _, child := range e.Children {
		differs := func(k key) bool { return k.value != "" && child.leaf(k.name) != k.value }
		if child.XMLName == p[0].name && !slices.ContainsFunc(p[0].keys, differs) {
			found = append(found, child.find(p[1:])...)
		}
	}
	return found
}

func (e element) leaf(name string) string {
	for _, child := range e.Children {
		if child.XMLName.Local == name {
			return strings.TrimSpace(child.Text)
		}
	}
	return ""
}
