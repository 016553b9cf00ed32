package server

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"
	"google.golang.org/protobuf/reflect/protoreflect"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/server/access"
	"sond/internal/textfile"
)

// A strictRoute refuses what the gateway would let pass, or word badly: an unknown
// query parameter, an oversized body, text after the JSON, or a misspelled field.
type strictRoute struct {
	server     *server
	next       http.Handler
	body       proto.Message // its type, or nil for none
	parameters []string
	refused    func()
}

func (s *server) strict(next http.Handler, body proto.Message, parameters ...string) *strictRoute {
	return &strictRoute{server: s, next: next, body: body, parameters: parameters, refused: func() {}}
}

func (s *strictRoute) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// The gateway would take an escaped slash for a real one, and so reach a route past that route's checks.
	if strings.Contains(strings.ToUpper(r.URL.RawPath), "%2F") {
		refuse(w, http.StatusNotFound, fmt.Errorf("there is no route %s %s", r.Method, field.Quote(r.URL.RawPath)))
		return
	}
	raw, err := io.ReadAll(http.MaxBytesReader(w, r.Body, sonv1.MaxMessageBytes))
	caller := access.From(r.Context())
	units := len(raw) / bytesPerUnit
	if units > 0 && !caller.Spend(r.Context(), units, callPatience) {
		refuseCall(w, s.server.overRate(caller))
		return
	}
	if err == nil {
		err = s.checkQuery(r.URL.RawQuery)
	}
	if err == nil {
		err = s.checkBody(r, raw)
	}
	if err == nil {
		// The body is JSON whatever curl calls it, and must not be parsed as a form.
		r.Header.Set("Content-Type", "application/json")
		s.next.ServeHTTP(w, r)
		return
	}
	s.refused()
	if is[*http.MaxBytesError](err) {
		refuse(w, http.StatusRequestEntityTooLarge,
			fmt.Errorf("the body is larger than the limit of %d bytes", sonv1.MaxMessageBytes))
		return
	}
	refuse(w, http.StatusBadRequest, err)
}

func (s *strictRoute) checkQuery(query string) error {
	values, err := url.ParseQuery(query)
	for _, known := range s.parameters {
		values.Del(known)
	}
	for unknown := range values {
		return errors.New(field.Unknown("query parameter", unknown, s.parameters))
	}
	return err
}

var (
	unknownField = regexp.MustCompile(`unknown field "(.*)"$`)
	// protojson varies its spaces on purpose, and some are not ASCII.
	protoPrefix = regexp.MustCompile(`^proto:[\s\x{a0}]*`)
)

func (s *strictRoute) checkBody(r *http.Request, raw []byte) error {
	text, err := textfile.Decode(raw)
	if err != nil {
		return err
	}
	r.Body = io.NopCloser(bytes.NewReader(text))
	switch content := string(bytes.TrimSpace(text)); {
	case content == "" || content == "{}":
		return nil
	case s.body == nil && (r.Method == http.MethodGet || r.Method == http.MethodDelete):
		return fmt.Errorf("body: a %s takes none; its parameters go in the query", r.Method)
	case s.body == nil:
		return nil // there is no such route, as the gateway will say
	}
	body := s.body.ProtoReflect().New()
	if err := protojson.Unmarshal(text, body.Interface()); err != nil {
		return s.rewordJSONError(err)
	}
	name := body.Descriptor().Fields().ByName("name")
	if name == nil {
		return nil
	}
	return sameSite(body.Get(name).String(), r.PathValue("name"))
}

// rewordJSONError shortens protojson's message, and suggests a field for a misspelled one.
func (s *strictRoute) rewordJSONError(err error) error {
	message := protoPrefix.ReplaceAllString(err.Error(), "")
	if m := unknownField.FindStringSubmatch(message); m != nil {
		if near, ok := field.Nearest(m[1], fieldNames(s.body.ProtoReflect().Descriptor())); ok && near != m[1] {
			message += "; did you mean " + field.Quote(near) + "?"
		}
	}
	const longest = 300
	return errors.New("body: " + strings.ToValidUTF8(message[:min(len(message), longest)], ""))
}

// fieldNames lists the fields of a message, and of the messages in it.
func fieldNames(m protoreflect.MessageDescriptor) (names []string) {
	for i := range m.Fields().Len() {
		f := m.Fields().Get(i)
		names = append(names, string(f.Name()))
		inner := f.Message()
		if inner != nil && !f.IsMap() && inner.ParentFile().Package() == m.ParentFile().Package() {
			names = append(names, fieldNames(inner)...)
		}
	}
	return names
}

// sameSite refuses a body that names another site than its request does.
func sameSite(body, request string) error {
	if body == "" || request == "" || body == request {
		return nil
	}
	return field.Errorf("name", "the body says %s, but the request is for %s", field.Quote(body), field.Quote(request))
}

// refuseUnknownFields keeps a later client's setting, which may be a safety limit, from being ignored in silence.
func refuseUnknownFields(m proto.Message) error {
	return protorange.Range(m.ProtoReflect(), func(v protopath.Values) error {
		if v.Index(-1).Step.Kind() == protopath.UnknownAccessStep {
			parent := v.Path[:len(v.Path)-1]
			return field.Errorf(parent.String(), "has a field that this controller does not know; upgrade it")
		}
		return nil
	})
}
