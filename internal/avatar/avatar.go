// Package avatar turns an uploaded picture into a small square one that holds nothing but its pixels.
package avatar

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/jpeg"
	"image/png"

	"github.com/disintegration/imaging"
	_ "golang.org/x/image/webp" // a format that may be uploaded
)

const (
	// MaxBytes bounds an upload.
	MaxBytes = 8 << 20
	// maxPixels bounds the memory of decoding, which a file's size does not.
	maxPixels = 25_000_000
	side      = 400
)

var errFormat = errors.New("it must be a PNG, JPEG or WebP file, sent as the request's whole body")

// Shrink returns the picture's middle square, upright: as JPEG, or as PNG if it is partly transparent.
func Shrink(upload []byte) (picture []byte, contentType string, err error) {
	size, format, err := image.DecodeConfig(bytes.NewReader(upload))
	if err != nil || format != "png" && format != "jpeg" && format != "webp" {
		return nil, "", errFormat
	}
	if size.Width < 1 || size.Height < 1 || int64(size.Width)*int64(size.Height) > maxPixels {
		return nil, "", fmt.Errorf("it is %d by %d pixels, and may have 25 million at most", size.Width, size.Height)
	}
	whole, err := imaging.Decode(bytes.NewReader(upload), imaging.AutoOrientation(true))
	if err != nil {
		return nil, "", errors.New("it is damaged, cut short or animated")
	}
	shorter := min(size.Width, size.Height)
	small := imaging.Resize(imaging.CropCenter(whole, shorter, shorter), min(side, shorter), 0, imaging.CatmullRom)
	var out bytes.Buffer
	if small.Opaque() {
		err = jpeg.Encode(&out, small, &jpeg.Options{Quality: 85})
		return out.Bytes(), "image/jpeg", err
	}
	err = png.Encode(&out, small)
	return out.Bytes(), "image/png", err
}
