package acstest

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
)

// An object is JSON whose keys are a device's own.
type object map[string]any

var taskRoute = regexp.MustCompile(`^/devices/([a-zA-Z0-9_%-]+)/tasks$`)

// ServeHTTP serves the API over HTTP/1.1. It writes its own status lines, as GenieACS gives its reasons there.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	response := s.answer(r)
	defer func() { _ = response.Body.Close() }()
	conn, _, err := http.NewResponseController(w).Hijack()
	if err != nil {
		http.Error(w, err.Error(), http.StatusHTTPVersionNotSupported)
		return
	}
	defer func() { _ = conn.Close() }()
	_ = response.Write(conn)
}

// RoundTrip serves the API with no network, for tests on a fake clock.
func (s *Server) RoundTrip(r *http.Request) (*http.Response, error) {
	time.Sleep(10 * time.Millisecond) // so that what is cached is older than the next task
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	response := s.answer(r)
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return response, nil
}

func (s *Server) answer(r *http.Request) *http.Response {
	body, _ := io.ReadAll(r.Body)
	var filter map[string]string
	_ = json.Unmarshal([]byte(r.URL.Query().Get("query")), &filter)
	s.mu.Lock()
	defer s.mu.Unlock()
	switch route, match := r.Method+" "+r.URL.Path, taskRoute.FindStringSubmatch(r.URL.EscapedPath()); {
	case r.Method == http.MethodPost && match != nil:
		id, _ := url.PathUnescape(match[1])
		return s.post(r.Context(), id, body, r.URL.Query().Has("connection_request"))
	case route == "GET /devices/":
		return respond(http.StatusOK, "OK", s.project(filter["_id"], strings.Split(r.URL.Query().Get("projection"), ",")))
	case route == "GET /tasks/":
		return respond(http.StatusOK, "OK", s.queued(filter["device"]))
	case route == "GET /faults/":
		return respond(http.StatusOK, "OK", s.faults(filter["device"]))
	case strings.HasPrefix(route, "DELETE /tasks/"):
		return s.delete(strings.TrimPrefix(route, "DELETE /tasks/"))
	}
	return respond(http.StatusNotFound, "Not Found", "")
}

func respond[T any](code int, reason string, value T) *http.Response {
	body, _ := json.Marshal(value)
	return &http.Response{
		StatusCode: code, Status: fmt.Sprint(code, " ", reason), ProtoMajor: 1, ProtoMinor: 1, Close: true,
		Body: io.NopCloser(bytes.NewReader(body)), ContentLength: int64(len(body)),
	}
}

func (s *Server) post(ctx context.Context, id string, body []byte, callIn bool) *http.Response {
	d := s.devices[id]
	t := &task{Device: id}
	switch {
	case d == nil:
		return respond(http.StatusNotFound, "Not Found", "No such device")
	case json.Unmarshal(body, t) != nil || t.Name != "getParameterValues" && t.Name != "setParameterValues":
		return respond(http.StatusBadRequest, "Bad Request", "")
	}
	s.enqueue(d, t)
	switch {
	case !callIn:
		return respond(http.StatusAccepted, "Accepted", t)
	case d.Offline || d.BehindNAT:
		return respond(http.StatusAccepted, "Device is offline", t)
	case d.called || s.MaxSessions > 0 && s.sessions >= s.MaxSessions:
		s.turnedAway++
		return respond(http.StatusAccepted, "Task queued but not processed", t)
	}
	if !s.awaitDevice(ctx, d) {
		return respond(http.StatusGatewayTimeout, "Gateway Timeout", "")
	}
	s.session(d)
	if t.faulted {
		return respond(http.StatusAccepted, "Task faulted", t)
	}
	return respond(http.StatusOK, "OK", t)
}

func (s *Server) project(id string, paths []string) []object {
	d := s.devices[id]
	root := object{"_id": id}
	if d == nil {
		return []object{}
	}
	for path, c := range d.cache {
		if !isUnder(path, paths) {
			continue
		}
		node := root
		for name := range strings.SplitSeq(path, ".") {
			if node[name] == nil {
				node[name] = object{}
			}
			node = node[name].(object)
		}
		node["_value"] = c.Value
		node["_type"] = c.Type
		node["_writable"] = c.Writable
		node["_timestamp"] = c.at.Format(time.RFC3339Nano)
		if c.Type != "xsd:string" && json.Valid([]byte(c.Value)) {
			node["_value"] = json.RawMessage(c.Value)
		}
	}
	return []object{root}
}

func (s *Server) queued(id string) []*task {
	tasks := []*task{}
	if d := s.devices[id]; d != nil {
		tasks = append(tasks, d.queue...)
	}
	return tasks
}

func (s *Server) faults(id string) []object {
	faults := []object{}
	if d := s.devices[id]; d != nil {
		for _, t := range d.queue {
			if t.faulted {
				faults = append(faults, object{
					"_id": id + ":task_" + t.ID, "device": id, "code": "cwmp.9003",
					"detail": object{"setParameterValuesFault": []object{
						{"parameterName": t.Values[0][0], "faultCode": "9007", "faultString": d.FaultText},
					}},
				})
			}
		}
	}
	return faults
}

func (s *Server) delete(taskID string) *http.Response {
	for _, d := range s.devices {
		switch i := slices.IndexFunc(d.queue, func(t *task) bool { return t.ID == taskID }); {
		case i < 0:
		case d.BusyDeletes > 0:
			d.BusyDeletes--
			return respond(http.StatusServiceUnavailable, "Service Unavailable", "Device is in session")
		default:
			d.queue = slices.Delete(d.queue, i, i+1)
			return respond(http.StatusOK, "OK", "")
		}
	}
	return respond(http.StatusNotFound, "Not Found", "Task not found")
}
