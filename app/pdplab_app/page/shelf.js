// The visitor's own models, kept in this browser's IndexedDB.
//
// "models" has {id, versions: [{version, query, name}], at, origin, made} for each. A version whose query does not hold
// its model is in "texts", by version, as {text, files: {name: digest}}, and the files' contents are in "data", by digest.

const MOST_VERSIONS = 100

const settled = (request) => new Promise((resolve, reject) => {
  request.onsuccess = () => resolve(request.result)
  request.onerror = () => reject(request.error)
})

class Shelf {
  // `onFailure` hears when the browser will not keep something.
  constructor(onFailure) {
    this.onFailure = onFailure
    this.database = (async () => {
      const request = indexedDB.open("pdplab", 1)
      request.onupgradeneeded = () => ["models", "texts", "data"].forEach((name) => request.result.createObjectStore(name))
      return settled(request)
    })().catch(() => null)
  }

  // Does `work` in one transaction, since the visitor may have several pages open. Gives undefined if it fails.
  async within(mode, work) {
    try {
      const names = ["models", "texts", "data"], transaction = (await this.database).transaction(names, mode)
      const over = new Promise((resolve, reject) => Object.assign(transaction, {oncomplete: resolve, onabort: reject}))
      const [result] = await Promise.all([work(Object.fromEntries(names.map((name) => [name, transaction.objectStore(name)]))), over])
      return result
    } catch {
      if (mode === "readwrite") this.onFailure()
    }
  }

  async list() {
    const models = await this.within("readonly", ({models}) => settled(models.getAll()))
    return (models ?? []).sort((a, b) => a.made - b.made)
  }

  // Note the view on screen as the model's present version. No version is overwritten, so Undo reaches them all.
  note({own, name, version, query}, origin) {
    return this.within("readwrite", async ({models}) => {
      const model = await settled(models.get(own)) ?? {id: own, versions: [], at: -1, origin, made: Date.now()}
      const present = model.versions[model.at]
      if (present?.version === version) present.query = query
      else {
        if (model.at < model.versions.length - 1) model.versions.push({...present})
        model.versions = [...model.versions, {version, query, name}].slice(-MOST_VERSIONS)
        model.at = model.versions.length - 1
      }
      models.put(model, own)
    })
  }

  // Move back or on through a model's versions, and give the model.
  step(id, by) {
    return this.within("readwrite", async ({models}) => {
      const model = await settled(models.get(id))
      model.at = Math.max(0, Math.min(model.at + by, model.versions.length - 1))
      models.put(model, id)
      return model
    })
  }

  put({version, text, files, data: contents}) {
    return this.within("readwrite", ({texts, data}) => {
      texts.put({text, files}, version)
      for (const [digest, content] of Object.entries(contents)) data.put(content, digest)
    })
  }

  // The text and the files of the model that a query leaves out, or null.
  async fetch(query) {
    const version = new URLSearchParams(query).get("_kept")
    const found = version && await this.within("readonly", async ({texts, data}) => {
      const kept = await settled(texts.get(version))
      const files = await Promise.all(Object.entries(kept.files).map(async ([name, digest]) => [name, await settled(data.get(digest)) ?? ""]))
      return {text: kept.text, files: Object.fromEntries(files)}
    })
    return found || null
  }

  // Throw a model away, with every text and data file that no other model needs.
  remove(id) {
    return this.within("readwrite", async ({models, texts, data}) => {
      models.delete(id)
      const versions = new Set((await settled(models.getAll())).flatMap((model) => model.versions.map(({version}) => version)))
      const digests = new Set()
      for (const version of await settled(texts.getAllKeys())) {
        if (versions.has(version)) Object.values((await settled(texts.get(version))).files).forEach((digest) => digests.add(digest))
        else texts.delete(version)
      }
      for (const digest of await settled(data.getAllKeys())) if (!digests.has(digest)) data.delete(digest)
    })
  }
}
