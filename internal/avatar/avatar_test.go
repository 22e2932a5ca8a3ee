package avatar

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"hash/crc32"
	"image"
	"image/color"
	"image/gif"
	"image/jpeg"
	"image/png"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAPhotoComesOutSmallUprightAndBare(t *testing.T) {
	photo := image.NewGray(image.Rect(0, 0, 1200, 800))
	for y := range 800 {
		for x := range 600 {
			photo.SetGray(x, y, color.Gray{255}) // the left half
		}
	}
	var file bytes.Buffer
	require.NoError(t, jpeg.Encode(&file, photo, nil))
	turnedRight := []byte("\xff\xe1\x00\x28Exif\x00\x00MM\x00\x2a\x00\x00\x00\x08\x00\x01\x01\x12\x00\x03\x00\x00\x00\x01\x00\x06\x00\x00\x00\x00\x00\x00SECRET")
	picture, contentType, err := Shrink(slices.Concat(file.Bytes()[:2], turnedRight, file.Bytes()[2:]))
	require.NoError(t, err)
	assert.Equal(t, "image/jpeg", contentType)
	assert.NotContains(t, string(picture), "SECRET")
	small, err := jpeg.Decode(bytes.NewReader(picture))
	require.NoError(t, err)
	assert.Equal(t, image.Rect(0, 0, maxSide, maxSide), small.Bounds())
	topRight, _, _, _ := small.At(maxSide-10, 10).RGBA()
	assert.Greater(t, topRight, uint32(0xf000), "the left half is now the top")
}

func TestAWebPIsRead(t *testing.T) {
	onePixel, err := base64.StdEncoding.DecodeString("UklGRhoAAABXRUJQVlA4TA0AAAAvAAAAEAcQERGIiP4HAA==")
	require.NoError(t, err)
	_, contentType, err := Shrink(onePixel)
	require.NoError(t, err)
	assert.Equal(t, "image/png", contentType, "it is transparent")
}

func TestWhatCannotBeUsedIsRefusedBeforeItIsDecoded(t *testing.T) {
	var small, animation bytes.Buffer
	require.NoError(t, png.Encode(&small, image.NewGray(image.Rect(0, 0, 8, 8))))
	require.NoError(t, gif.Encode(&animation, image.NewGray(image.Rect(0, 0, 8, 8)), nil))
	bomb := slices.Clone(small.Bytes())
	binary.BigEndian.PutUint64(bomb[16:], 60_000<<32|60_000)
	binary.BigEndian.PutUint32(bomb[29:], crc32.ChecksumIEEE(bomb[12:29]))
	for upload, cause := range map[string]string{
		"": "must be a PNG", "<svg/>": "must be a PNG", animation.String(): "must be a PNG",
		string(bomb): "60000 by 60000 pixels", small.String()[:small.Len()-20]: "damaged",
	} {
		_, _, err := Shrink([]byte(upload))
		assert.ErrorContains(t, err, cause)
	}
}
