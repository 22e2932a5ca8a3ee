package http_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"sync"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"tipstack/internal/failure"
)

// specification is openapi.json, to which every reply of the suite is held.
type specification struct {
	*openapi3.T
	patterns map[string]*regexp.Regexp // by path
}

var spec = sync.OnceValue(func() specification {
	file, err := openapi3.NewLoader().LoadFromFile("openapi.json")
	if err != nil {
		panic(err)
	}
	s := specification{file, map[string]*regexp.Regexp{}}
	for path := range file.Paths.Map() {
		pattern := strings.Replace(regexp.QuoteMeta(path), `\{path\}`, ".*", 1)
		pattern = regexp.MustCompile(`\\\{\w+\\\}`).ReplaceAllString(pattern, "[^/]*")
		s.patterns[path] = regexp.MustCompile("^(/api)?" + pattern + "/?$")
	}
	return s
})

// operation stands in for a path or a method that the file lacks with one that can only refuse.
func (s specification) operation(request *http.Request) *openapi3.Operation {
	status, refusal := http.StatusNotFound, "NoRoute"
	for path, pattern := range s.patterns {
		if pattern.MatchString(request.URL.Path) {
			if op := s.Paths.Value(path).GetOperation(request.Method); op != nil {
				return op
			}
			status, refusal = http.StatusMethodNotAllowed, "WrongMethod"
		}
	}
	return &openapi3.Operation{Responses: openapi3.NewResponses(openapi3.WithStatus(status, s.Components.Responses[refusal]))}
}

// check is stricter than the file, which leaves room for fields to be added: it refuses those too.
func (s specification) check(request *http.Request, r reply) error {
	if request.Method == http.MethodOptions && r.status == http.StatusNoContent {
		return nil // a preflight
	}
	op := s.operation(request)
	response := op.Responses.Status(r.status)
	if response == nil { // the validator lets some statuses, and HEAD, pass unseen
		return fmt.Errorf("status %d is not documented", r.status)
	}
	isJSON := strings.HasPrefix(r.header.Get("Content-Type"), "application/json")
	if content := response.Value.Content; len(content) > 0 && content.Get(r.header.Get("Content-Type")) == nil {
		return fmt.Errorf("content type %q is not documented", r.header.Get("Content-Type"))
	}
	err := openapi3filter.ValidateResponse(context.Background(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: &openapi3filter.RequestValidationInput{Request: request, Route: &routers.Route{Spec: s.T, Operation: op}},
		Status:                 r.status, Header: r.header, Body: io.NopCloser(bytes.NewReader(r.body)),
		Options: &openapi3filter.Options{ExcludeResponseBody: !isJSON},
	})
	media := response.Value.Content.Get("application/json")
	if err != nil || media == nil {
		return err
	}
	var body any
	if err := json.Unmarshal(r.body, &body); err != nil {
		return err
	}
	return checkFields(body, media.Schema)
}

// codesWithTitle lists the codes that may come with a title.
func codesWithTitle(title string) []string {
	codes := []string{failure.WithTitle(title).Code}
	if title == failure.WrongCurrentPassword.Title {
		codes = append(codes, failure.WrongCurrentPassword.Code)
	}
	return codes
}

// checkFields refuses a field, at any depth, that none of a value's schemas names.
func checkFields(value any, schemas ...*openapi3.SchemaRef) error {
	var items []*openapi3.SchemaRef
	properties := map[string][]*openapi3.SchemaRef{}
	for i := 0; i < len(schemas); i++ {
		schema := schemas[i].Value
		if anything := schema.AdditionalProperties.Has; anything != nil && *anything {
			return nil
		}
		schemas = append(schemas, schema.AllOf...)
		if schema.Items != nil {
			items = append(items, schema.Items)
		}
		for name, property := range schema.Properties {
			properties[name] = append(properties[name], property)
		}
	}
	list, _ := value.([]any)
	for _, item := range list {
		if err := checkFields(item, items...); err != nil {
			return err
		}
	}
	fields, _ := value.(object)
	for name, field := range fields {
		if properties[name] == nil {
			return fmt.Errorf("field %q is not documented", name)
		}
		if err := checkFields(field, properties[name]...); err != nil {
			return err
		}
	}
	return nil
}
