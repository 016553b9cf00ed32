package wording

import (
	"fmt"
	"math"
	"strings"

	sonv1 "sond/api/proto/son/v1"
)

// Points words a change in a share of people: "2.1 points more".
func Points(change float64) string {
	switch tenths := math.Round(10 * change); {
	case tenths > 0:
		return fmt.Sprintf("%.1f points more", tenths/10)
	case tenths < 0:
		return fmt.Sprintf("%.1f points fewer", -tenths/10)
	}
	return "about as many"
}

// AlreadyPaused answers one who pauses a paused site. Who had paused it may be unknown.
func AlreadyPaused(pause *sonv1.Pause, withNote bool) string {
	answer := "It was paused already."
	if pause != nil {
		answer = "It was paused already, by " + pause.GetCaller() + "."
	}
	if withNote {
		answer += " Your note is in the audit trail."
	}
	return answer
}

// subjects are the fields of the operators' requests, as a person calls them.
var subjects = map[string]string{
	"name":       "the site's name",
	"cell":       "the cell",
	"power_dbm":  "the power",
	"id":         "the proposal",
	"note":       "the note",
	"selector":   "the selector",
	"page_token": "the page",
	"first_date": "the first day",
	"last_date":  "the last day",
}

// Refusal words the API's refusal of a command for a person, who has never seen the name of the field at fault.
func Refusal(message string) string {
	path, problem, _ := strings.Cut(message, ": ")
	subject, known := subjects[path]
	if !known {
		return message
	}
	switch verb, _, _ := strings.Cut(problem, " "); verb {
	case "is", "must", "cannot":
		return subject + " " + problem
	}
	return problem
}
