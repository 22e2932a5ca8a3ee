package program

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// defaultHTTP uses no proxy and keeps no connection, so it never reuses a connection to a killed process.
var defaultHTTP = &http.Client{Timeout: Patience, Transport: &http.Transport{DisableKeepAlives: true}}

// Client calls the JSON API.
type Client struct {
	URL    string
	Bearer string
	// Cookie is a NAME=VALUE to send.
	Cookie string
	// HTTP replaces the default client, to keep connections or to give up sooner.
	HTTP *http.Client
}

// Object is a JSON object.
type Object = map[string]any

// Reply is an answer of any status.
type Reply struct {
	Status int
	Header http.Header
	Body   Object
}

// As returns the same client with a bearer token: an access token, an API key or an SDK token.
func (c Client) As(bearer string) Client {
	c.Bearer = bearer
	return c
}

// Call sends body, unless it is nil, as JSON. It fails only if no JSON object comes back.
func (c Client) Call(method, path string, body Object) (Reply, error) {
	var sent bytes.Buffer
	if body != nil {
		if err := json.NewEncoder(&sent).Encode(body); err != nil {
			return Reply{}, err
		}
	}
	request, err := http.NewRequest(method, c.URL+path, &sent)
	if err != nil {
		return Reply{}, err
	}
	request.Header.Set("Content-Type", "application/json")
	if c.Bearer != "" {
		request.Header.Set("Authorization", "Bearer "+c.Bearer)
	}
	if c.Cookie != "" {
		request.Header.Set("Cookie", c.Cookie)
	}
	response, err := cmp.Or(c.HTTP, defaultHTTP).Do(request)
	if err != nil {
		return Reply{}, err
	}
	defer response.Body.Close()
	reply := Reply{Status: response.StatusCode, Header: response.Header}
	received, err := io.ReadAll(response.Body)
	if err == nil {
		err = json.Unmarshal(received, &reply.Body)
	}
	if err != nil {
		return reply, fmt.Errorf("%s %s answered %d %.200q: %w", method, path, reply.Status, received, err)
	}
	return reply, nil
}

// OK is like Call, but any status other than 200 is an error.
func (c Client) OK(method, path string, body Object) (Reply, error) {
	reply, err := c.Call(method, path, body)
	if err == nil && reply.Status != http.StatusOK {
		err = fmt.Errorf("%s %s answered %d %v", method, path, reply.Status, reply.Body)
	}
	return reply, err
}

// Field returns the value at a path such as "auth.accessToken", or nil.
func (r Reply) Field(path string) any {
	var value any = r.Body
	for name := range strings.SplitSeq(path, ".") {
		object, _ := value.(Object)
		value = object[name]
	}
	return value
}

// Text returns the string at a path, or "" if there is none.
func (r Reply) Text(path string) string {
	text, _ := r.Field(path).(string)
	return text
}
