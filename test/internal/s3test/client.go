package s3test

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// transport uses no proxy from the environment, and passes bodies on as they are.
var transport = &http.Transport{DisableCompression: true, DisableKeepAlives: true}

// Sign adds an AWS Signature Version 4 to a request. The body is left unsigned.
func Sign(r *http.Request, secretKey string) {
	const signedHeaders, payload = "host;x-amz-content-sha256;x-amz-date", "UNSIGNED-PAYLOAD"
	now := time.Now().UTC().Format("20060102T150405Z")
	scope := []string{now[:8], Region, "s3", "aws4_request"}
	r.URL.RawQuery = strings.ReplaceAll(r.URL.Query().Encode(), "+", "%20")
	canonical := fmt.Sprintf("%s\n%s\n%s\nhost:%s\nx-amz-content-sha256:%s\nx-amz-date:%s\n\n%s\n%s",
		r.Method, r.URL.EscapedPath(), r.URL.RawQuery, r.URL.Host, payload, now, signedHeaders, payload)
	toSign := fmt.Sprintf("AWS4-HMAC-SHA256\n%s\n%s\n%x", now, strings.Join(scope, "/"), sha256.Sum256([]byte(canonical)))
	signature := []byte("AWS4" + secretKey)
	for _, part := range append(scope, toSign) {
		mac := hmac.New(sha256.New, signature)
		mac.Write([]byte(part))
		signature = mac.Sum(nil)
	}
	r.Header.Set("X-Amz-Date", now)
	r.Header.Set("X-Amz-Content-Sha256", payload)
	r.Header.Set("Authorization", fmt.Sprintf("AWS4-HMAC-SHA256 Credential=%s/%s, SignedHeaders=%s, Signature=%x",
		KeyID, strings.Join(scope, "/"), signedHeaders, signature))
}

// Answer is a server's whole reply.
type Answer struct {
	Status int
	Header http.Header
	Body   []byte
}

// Send sends a request as it is.
func Send(r *http.Request) (Answer, error) {
	response, err := transport.RoundTrip(r)
	if err != nil {
		return Answer{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return Answer{response.StatusCode, response.Header, body}, err
}

// OK sends a signed request for a path in the bucket, such as "/key" or "?list-type=2". Any status but 2xx is an error.
func (s Server) OK(method, path string, body []byte) (Answer, error) {
	r, err := http.NewRequest(method, s.URL+"/"+Bucket+path, bytes.NewReader(body))
	if err != nil {
		return Answer{}, err
	}
	Sign(r, SecretKey)
	answer, err := Send(r)
	if err == nil && answer.Status/100 != 2 {
		err = fmt.Errorf("%s %s answered %d %s", method, path, answer.Status, answer.Body)
	}
	return answer, err
}

// List returns the keys that start with prefix, without that prefix. It fails if they need more than one page.
func (s Server) List(prefix string) (names []string, err error) {
	answer, err := s.OK(http.MethodGet, "?list-type=2&prefix="+url.QueryEscape(prefix), nil)
	if err != nil {
		return nil, err
	}
	var page struct {
		IsTruncated bool
		Keys        []string `xml:"Contents>Key"`
	}
	if err := xml.Unmarshal(answer.Body, &page); err != nil {
		return nil, err
	}
	if page.IsTruncated {
		return nil, fmt.Errorf("the keys under %s need more than one page", prefix)
	}
	for _, key := range page.Keys {
		names = append(names, strings.TrimPrefix(key, prefix))
	}
	return names, nil
}
