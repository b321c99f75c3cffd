// Follows player.js in an exported animation, where `saved` holds the plots and the layers.
const unpacked = (bytes) => new Float32Array(Uint8Array.from(atob(bytes), (c) => c.charCodeAt(0)).buffer)
const sources = saved.layers.map(({name, tags, bytes}) => ({name, tags, data: {v: unpacked(bytes)}}))
attach(document.getElementById("player"), saved.skeleton, sources, null, () => {})
