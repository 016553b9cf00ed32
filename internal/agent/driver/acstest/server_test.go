package acstest

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
)

// An id holds escapes already, and is escaped again in a path.
const id, idInPath = "48BF74-Nova%2D227-1", "48BF74-Nova%252D227-1"

// A client speaks to the stand-in as curl would, with none of the driver's care.
type client struct {
	*Server
	t      *testing.T
	device *Device
}

func (c client) call(method, route, body string) (status, reply string) {
	request, err := http.NewRequestWithContext(c.t.Context(), method, "http://acs"+route, strings.NewReader(body))
	testkit.Must(c.t, err)
	response, _ := c.RoundTrip(request)
	defer func() { _ = response.Body.Close() }()
	text, _ := io.ReadAll(response.Body)
	return response.Status, string(text)
}

func (c client) post(body string) (status string, t task) {
	status, reply := c.call(http.MethodPost, "/devices/"+idInPath+"/tasks?connection_request&timeout=3000", body)
	_ = json.Unmarshal([]byte(reply), &t)
	return status, t
}

func (c client) set(path, value, more string) string {
	status, _ := c.post(fmt.Sprintf(`{"name":"setParameterValues","parameterValues":[[%q,%q,"xsd:int"]]%s}`, path, value, more))
	return status
}

func (c client) cached() (value string, at time.Time) {
	_, reply := c.call(http.MethodGet, "/devices/?projection="+LTEPower+"&query="+url.QueryEscape(`{"_id":"`+id+`"}`), "")
	var leaf struct {
		Value string    `json:"_value"`
		At    time.Time `json:"_timestamp"`
	}
	_ = json.NewDecoder(strings.NewReader(reply[strings.LastIndex(reply, "{"):])).Decode(&leaf)
	return leaf.Value, leaf.At
}

// staleGets sets ten powers, and counts the gets that bring nothing new a while after each.
func (c client) staleGets(after time.Duration) (stale int) {
	for i := range 10 {
		time.Sleep(time.Minute)
		c.set(LTEPower, fmt.Sprint(i), "")
		time.Sleep(after)
		_, get := c.post(`{"name":"getParameterValues","parameterNames":["` + LTEPower + `"]}`)
		if _, at := c.cached(); at.Before(get.Timestamp) {
			stale++
		}
	}
	return stale
}

func (c client) state() string {
	value, _ := c.cached()
	return fmt.Sprintf("cache %s, device %s, %d sent, %d queued", value, c.device.Parameters[LTEPower].Value, len(c.device.Writes), c.Queued(id))
}

func (c client) threeSetsWhileOffline(more string) string {
	c.device.Offline = true
	for _, value := range []string{"1", "2", "3"} {
		c.set(LTEPower, value, more)
	}
	c.Inform(id)
	return c.state()
}

func TestTheStandInDoesWhatGenieACSWasSeenToDo(t *testing.T) {
	for name, row := range map[string]struct {
		do   func(client) []string
		want string
	}{
		"the value equals the cached one, but the device has drifted": {func(c client) []string {
			c.device.Put(LTEPower, "0")
			return []string{c.set(LTEPower, "-13", ""), c.state()}
		}, "200 OK; cache -13, device 0, 0 sent, 0 queued"},
		"the path is unknown or read-only": {func(c client) []string {
			return []string{c.set("Device.None", "1", ""), c.set(LTEOnAir, "false", ""), c.state()}
		}, "200 OK; 200 OK; cache -13, device -13, 0 sent, 0 queued"},
		"the device defers the change": {func(c client) []string {
			c.device.Defers = true
			status, before := c.set(LTEPower, "5", ""), c.state()
			c.device.Reboot()
			return []string{status, before, c.state()}
		}, "200 OK; cache 5, device -13, 1 sent, 0 queued; cache 5, device 5, 1 sent, 0 queued"},
		"a get straight after a set": {func(c client) []string {
			return []string{fmt.Sprint(c.staleGets(0)), fmt.Sprint(c.staleGets(1100 * time.Millisecond))}
		}, "5; 0"},
		"the device is offline": {func(c client) []string {
			c.device.Offline = true
			return []string{c.set(LTEPower, "5", ""), c.state()}
		}, "202 Device is offline; cache -13, device -13, 0 sent, 1 queued"},
		"the device refuses": {func(c client) []string {
			c.device.RefusesUntil = time.Now().Add(time.Minute)
			status, before := c.set(LTEPower, "5", ""), c.state()
			time.Sleep(time.Minute)
			c.Inform(id)
			return []string{status, before, c.state()}
		}, "202 Task faulted; cache -13, device -13, 0 sent, 1 queued; cache 5, device 5, 1 sent, 0 queued"},
		"three sets while offline": {func(c client) []string {
			return []string{c.threeSetsWhileOffline("")}
		}, "cache 3, device 3, 3 sent, 0 queued"},
		"three sets that share a uniqueKey": {func(c client) []string {
			return []string{c.threeSetsWhileOffline(`,"uniqueKey":"k"`)}
		}, "cache 3, device 3, 1 sent, 0 queued"},
		"a task's expiry has passed": {func(c client) []string {
			c.device.Offline = true
			c.set(LTEPower, "5", `,"expiry":30`)
			time.Sleep(31 * time.Second)
			c.Inform(id)
			return []string{c.state()}
		}, "cache -13, device -13, 0 sent, 0 queued"},
		"a task is deleted while the device is connected": {func(c client) []string {
			c.device.Offline, c.device.BusyDeletes = true, 1
			_, get := c.post(`{"name":"getParameterValues","parameterNames":["` + LTEPower + `"]}`)
			first, _ := c.call(http.MethodDelete, "/tasks/"+get.ID, "")
			second, _ := c.call(http.MethodDelete, "/tasks/"+get.ID, "")
			return []string{first, second, c.state()}
		}, "503 Service Unavailable; 200 OK; cache -13, device -13, 0 sent, 0 queued"},
	} {
		t.Run(name, func(t *testing.T) {
			fakeclock.Test(t, func(t *testing.T) {
				device := LTE(-13)
				if got := strings.Join(row.do(client{New(map[string]*Device{id: device}), t, device}), "; "); got != row.want {
					t.Errorf("got  %s\nwant %s", got, row.want)
				}
			})
		})
	}
}
