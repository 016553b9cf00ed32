package driver

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"sond/internal/field"
	"sond/internal/sleep"
)

const (
	// sessionTime is how much longer than its timeout GenieACS may take over a task.
	sessionTime = 160 * time.Second
	// queryTime bounds a call that does not involve the device.
	queryTime = 20 * time.Second
	// taskLife is how long a task may outlive its timeout, should it not be deleted.
	taskLife    = time.Minute
	deleteTries = 3
	deletePause = 2 * time.Second
	maxLeftOver = 16
)

type task struct {
	Name      string      `json:"name"`
	Names     []string    `json:"parameterNames,omitempty"`
	Values    [][3]string `json:"parameterValues,omitempty"`
	UniqueKey string      `json:"uniqueKey"`
	Expiry    int         `json:"expiry"` // in seconds
}

type queuedTask struct {
	ID        string    `json:"_id"`
	Timestamp time.Time `json:"timestamp"`
}

// A leaf is a parameter in the server's cache.
type leaf struct {
	Value     json.RawMessage `json:"_value"`
	Type      string          `json:"_type"`
	Timestamp time.Time       `json:"_timestamp"`
	Writable  *bool           `json:"_writable"`
}

func (l leaf) text() string {
	var text string
	if json.Unmarshal(l.Value, &text) != nil {
		return string(l.Value) // a number or a boolean
	}
	return text
}

// run has the device do a task now or never: one that stayed queued would change a power at a time that nobody chose.
func (g *GenieACS) run(ctx context.Context, purpose string, t task) (queued queuedTask, err error) {
	g.leftOver = slices.DeleteFunc(g.leftOver, func(id string) bool { return g.delete(ctx, id) })
	t.UniqueKey = "sond-" + purpose + ":" + g.path
	t.Expiry = int((g.timeout + taskLife).Seconds())
	body, err := json.Marshal(t)
	if err != nil {
		return queued, err
	}
	route := fmt.Sprintf("/devices/%s/tasks?connection_request&timeout=%d", escape(g.device), g.timeout.Milliseconds())
	reply, err := g.Client.Do(ctx, g.timeout+sessionTime, http.MethodPost, route, body)
	switch {
	case err != nil:
		return queued, err
	case reply.Code == http.StatusNotFound:
		return queued, fmt.Errorf("GenieACS has no device %s; check url, and give the _id as GenieACS shows it, with its %% signs",
			field.Quote(g.device))
	case reply.Code/100 != 2:
		return queued, fmt.Errorf("GenieACS answered %s", reply.Status)
	case json.Unmarshal(reply.Body, &queued) != nil || queued.ID == "" || queued.Timestamp.IsZero():
		return queued, fmt.Errorf("the answer was %s, but not a task; url must be that of GenieACS's API, on port 7557 by default",
			reply.Status)
	case reply.Code == http.StatusOK:
		return queued, nil
	}
	// A proxy may replace the reason in the status line.
	silent := "; it may be offline, or slower to call in than the timeout of " + field.ShortDuration(g.timeout)
	why := cmp.Or(g.fault(ctx, queued.ID), silent)
	err = fmt.Errorf("device %s did not do %s: %s%s", field.Quote(g.device), t.Name, reply.Status, why)
	g.withdraw(ctx, queued.ID)
	return queued, err
}

// withdraw deletes a task, even as the agent stops. The server refuses while the device is connected.
func (g *GenieACS) withdraw(ctx context.Context, id string) {
	for try := 1; !g.delete(context.WithoutCancel(ctx), id); try++ {
		if try == deleteTries || !sleep.For(ctx, deletePause) {
			g.leftOver = append(g.leftOver[max(0, len(g.leftOver)+1-maxLeftOver):], id)
			return
		}
	}
}

func (g *GenieACS) delete(ctx context.Context, id string) (gone bool) {
	reply, err := g.Client.Do(ctx, queryTime, http.MethodDelete, "/tasks/"+escape(id), nil)
	return err == nil && (reply.Code == http.StatusOK || reply.Code == http.StatusNotFound)
}

var faultNames = map[string]string{
	"9001": "request denied", "9002": "internal error", "9003": "invalid arguments", "9004": "resources exceeded",
	"9005": "invalid parameter name", "9006": "invalid parameter type",
	"9007": "invalid parameter value", "9008": "not writable",
}

// fault returns a task's fault as the end of a sentence, or nothing.
func (g *GenieACS) fault(ctx context.Context, taskID string) (words string) {
	type fault struct {
		ID     string `json:"_id"`
		Code   string `json:"code"`
		Detail struct {
			Parameters []struct {
				Code json.Number `json:"faultCode"`
			} `json:"setParameterValuesFault"`
		} `json:"detail"`
	}
	faults, _ := query[fault](ctx, g, "faults", "device", nil) // the task's failure is reported with or without
	name := func(code string) string {
		return strings.TrimSpace(fmt.Sprintf("%.40s %s", code, faultNames[strings.TrimPrefix(code, "cwmp.")]))
	}
	for _, f := range faults {
		if f.ID == g.device+":task_"+taskID {
			words = ", with fault " + name(f.Code)
			for _, p := range f.Detail.Parameters {
				words += ": " + name(p.Code.String())
			}
		}
	}
	return words
}

type object = map[string]json.RawMessage

// cached returns parameters from the server's cache.
func (g *GenieACS) cached(ctx context.Context, paths []string) ([]leaf, error) {
	devices, err := query[object](ctx, g, "devices", "_id", paths)
	if err != nil {
		return nil, err
	}
	// The server takes some text in a query for a pattern, so others may come too.
	i := slices.IndexFunc(devices, func(d object) bool { return leaf{Value: d["_id"]}.text() == g.device })
	if i < 0 {
		return nil, fmt.Errorf("GenieACS does not list device %s", field.Quote(g.device))
	}
	leaves := make([]leaf, len(paths))
	for k, path := range paths {
		var raw json.RawMessage
		parent := devices[i]
		for name := range strings.SplitSeq(path, ".") {
			raw = parent[name]
			parent = nil
			_ = json.Unmarshal(raw, &parent) // what is no object has no children
		}
		if json.Unmarshal(raw, &leaves[k]) != nil || leaves[k].Value == nil {
			return nil, fmt.Errorf("device %s has no parameter %s", field.Quote(g.device), path)
		}
	}
	return leaves, nil
}

// query lists a collection's items whose key is the device's id.
func query[T any](ctx context.Context, g *GenieACS, collection, key string, projection []string) (items []T, err error) {
	filter, err := json.Marshal(map[string]string{key: g.device})
	if err != nil {
		return nil, err
	}
	arguments := url.Values{"query": {string(filter)}}
	if projection != nil {
		arguments.Set("projection", strings.Join(projection, ","))
	}
	reply, err := g.Client.Do(ctx, queryTime, http.MethodGet, "/"+collection+"/?"+arguments.Encode(), nil)
	if err == nil && (reply.Code != http.StatusOK || json.Unmarshal(reply.Body, &items) != nil) {
		err = fmt.Errorf("GenieACS answered %s, and no list of %s", reply.Status, collection)
	}
	return items, err
}

// escape makes an id one segment of a path. GenieACS's routes take fewer plain characters than URLs do.
func escape(id string) string {
	return strings.NewReplacer("+", "%20", ".", "%2E", "~", "%7E").Replace(url.QueryEscape(id))
}
