// An Allure plugin. Allure tags a failure "flaky" if the test has failed and then passed before,
// which invites a reader to dismiss it. A device that fails now and then has failed.
export default class {
  async done(context, store) {
    for (const result of await store.allTestResults({ includeRetries: true })) result.flaky = false;
  }
}
