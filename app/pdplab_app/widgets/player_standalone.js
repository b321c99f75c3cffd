// Follows player.js in an exported animation, where `saved` holds the plots and the layers.
const decoded = (bytes) => new Float32Array(Uint8Array.from(atob(bytes), (c) => c.charCodeAt(0)).buffer)
const layers = Object.fromEntries(saved.layers.map(({name, header, bytes}) => [name, makeLayer(header, decoded(bytes))]))
attach(document.getElementById("player"), saved.skeleton, () => {}).show(layers)
