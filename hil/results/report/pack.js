// Unpacks what pack.py compressed, and gives it to Allure in the form that Allure expects.
window.hilPack = (() => {
  const files = () => (window.allureReportData ??= {});

  function unpack(text) {
    const letters = atob(text), bytes = new Uint8Array(letters.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
  }

  async function base64(text) {
    const reader = new FileReader();
    reader.readAsDataURL(await unpack(text).blob());
    await new Promise((done) => (reader.onloadend = done));
    return reader.result.split(",")[1] ?? "";
  }

  // An attachment is unpacked only when it is opened. Allure accepts a promise of it.
  function attach(name, text) {
    Object.defineProperty(files(), name, { enumerable: true, get: () => base64(text) });
  }

  async function start(program, tables) {
    try {
      const src = `data:text/javascript;base64,${await base64(program)}`;
      for (const [name, bytes] of Object.entries(await unpack(tables).json())) files()[name] = btoa(bytes);
      document.body.append(Object.assign(document.createElement("script"), { src }));
    } catch (error) {
      document.getElementById("allure-app-loader")?.remove();
      document.getElementById("app").textContent =
        `The tests cannot be shown (${error}). The file is damaged, or this browser is older than 2023.`;
    }
  }

  return { attach, start, unpack };
})();
